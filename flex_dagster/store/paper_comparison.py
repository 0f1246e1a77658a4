"""The sent tender beside the paper's, both judged by the published marginal capacity prices."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from flex_dagster.store.connections import Connection
from flex_models.bidding.bids import CapacityBid
from flex_models.market.calendar import DIRECTIONS, PRODUCTS_BY_NAME, Product, block_hours
from flex_models.market.rules import Rules, market_rules
from flex_models.market.series import CAPACITY, VENDOR

# The paper's tender counts only if it rests on the same market data as the sent one, and so knew no more.
_TENDERS = """
    SELECT day, sent.settings->'site'->'rules', sent.document->'bids', paper.document->'bids'
    FROM current_results sent
    JOIN products made USING (day, version)
    JOIN products paper USING (day)
    WHERE day BETWEEN ? AND ? AND sent.kind = 'tender' AND sent.mode = 'live' AND sent.strategy <> 'paper'
        AND made.asset = 'tender' AND paper.asset = 'paper_tender'
        AND (paper.rests_on->>'market_data') = (made.rests_on->>'market_data')
    QUALIFY row_number() OVER (PARTITION BY day ORDER BY paper.version DESC) = 1"""
# Per block, the value that holds at its start.
_MARGINAL_PRICES = f"""
    SELECT day, block, arg_max(value, (origin = '{VENDOR}', batch, start))
    FROM observations, range(6) blocks(block),
        (SELECT (day + to_hours(4 * block)) AT TIME ZONE 'Europe/Berlin' AS begins)
    WHERE series = ? AND day BETWEEN ? AND ? AND start <= begins AND begins < start + to_minutes(minutes)
    GROUP BY day, block"""


@dataclass(frozen=True)
class CapacitySales:
    """What a tender offered and won. MW are summed over the hours; the revenue is before the aggregator's part."""

    offered_mw_h: float = 0.0
    won_mw_h: float = 0.0
    revenue_eur: float = 0.0

    def __add__(self, other: "CapacitySales") -> "CapacitySales":
        return CapacitySales(
            self.offered_mw_h + other.offered_mw_h, self.won_mw_h + other.won_mw_h, self.revenue_eur + other.revenue_eur
        )


@dataclass(frozen=True)
class TenderComparison:
    sent: CapacitySales
    paper: CapacitySales


def compared_tenders(connection: Connection, first: date, last: date) -> dict[date, TenderComparison]:
    """For each day that has a live tender, the paper's beside it, and the price of every product."""
    prices: dict[date, dict[Product, float]] = {}
    for direction in DIRECTIONS:
        for day, block, price in connection.execute(_MARGINAL_PRICES, [CAPACITY[direction], first, last]).fetchall():
            prices.setdefault(day, {})[Product(direction, block)] = price
    compared = {}
    for day, own_rules, *tenders in connection.execute(_TENDERS, [first, last]).fetchall():
        if len(prices.get(day, ())) == len(PRODUCTS_BY_NAME):
            rules = Rules(**market_rules(day).model_dump() | json.loads(own_rules))
            sent, paper = ([CapacityBid(**bid) for bid in json.loads(bids)] for bids in tenders)
            compared[day] = TenderComparison(*(_sales(bids, day, rules, prices[day]) for bids in (sent, paper)))
    return compared


def _sales(bids: Iterable[CapacityBid], day: date, rules: Rules, prices: Mapping[Product, float]) -> CapacitySales:
    """A bid that wins is paid its own price."""
    sales = CapacitySales()
    for bid in bids:
        mw_h = bid.mw * block_hours(day, bid.block)
        wins = bool(bid.capacity_price < rules.winning_limits(np.array(prices[PRODUCTS_BY_NAME[bid.product]])))
        sales += CapacitySales(mw_h, mw_h * wins, mw_h * wins * bid.capacity_price)
    return sales
