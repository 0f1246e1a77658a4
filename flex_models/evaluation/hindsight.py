"""The best plan for someone who knows every price and request: the yardstick of a backtest.

It has every freedom that a strategy has, and like them makes no bet on the spread: its day-ahead position follows the
cost curve.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.awards import winning_limit
from flex_models.bidding.bids import Awards, CapacityBid, Costs, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.blend import blend_into, gaps_before
from flex_models.bidding.holding_costs import NO_TRADING_SPREAD_EUR_PER_MWH, at_least, biddable
from flex_models.bidding.plan import EnergyProduct, energy_products
from flex_models.evaluation.settlement import Outcome
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, Product, block_number
from flex_models.market.rules import floor_to

_IDLE, _UP, _DOWN = range(3)


@dataclass(frozen=True)
class _Table:
    """Arrays are [quarter hour, request, MW up, MW down]."""

    eur: Floats  # before aFRR revenue, and without what the spread gives on the position
    position_mw: Floats
    final_mw: Floats


def hindsight_plan(outcome: Outcome) -> Plan:
    inputs = outcome.inputs
    outcome.require_capacity_prices()
    most_mw = inputs.site.bidding.max_balancing_mw * inputs.trades("balancing")
    table = _table(outcome, most_mw)
    won, energy_bids, periods = [], [], []
    for block in range(len(inputs.blocks)):
        products = [product for product in energy_products(inputs) if block_number(product.start) == block]
        choices = [_energy_choice(outcome, table, product) for product in products]
        prices = [_capacity_price(outcome, Product(direction, block)) for direction in DIRECTIONS]
        awarded = _best_awards(outcome, block, prices, [eur for eur, _ in choices])
        for product, (eur, energy_prices) in zip(products, choices, strict=True):
            held = _best_holding(outcome, eur, awarded)
            bids = [
                product.bid(direction, held[side], awarded[side], float(energy_prices[side][held]), None)
                for side, direction in enumerate(DIRECTIONS)
            ]
            energy_bids += [bid for bid in bids if bid.mw]
            periods += [_period(outcome, table, quarter, bids) for quarter in product.quarters]
        won += [
            CapacityBid(
                product=Product(bid.direction, block).name, mw=mw, capacity_price=price, energy_price=bid.energy_price
            )
            for bid, mw, price in zip(bids, awarded, prices, strict=True)
            if mw
        ]
    awards = Awards(source="published prices", won=tuple(won))
    return Plan(awards=awards, periods=tuple(periods), energy_bids=tuple(energy_bids))


def _capacity_price(outcome: Outcome, product: Product) -> float:
    """The highest that wins; below zero, or NaN, if none does."""
    limit = winning_limit(outcome.inputs, product.direction, product.block)
    return limit if np.isnan(limit) else _just_below(limit, outcome)


def _just_below(marginal: float, outcome: Outcome) -> float:
    tick = outcome.inputs.rules.balancing_price_tick
    return floor_to(marginal - tick / 1000, tick)


def _energy_choice(outcome: Outcome, table: _Table, product: EnergyProduct) -> tuple[Floats, list[Floats]]:
    """Per holding: the product's least cost, and the energy price of each direction that gives it."""
    inputs, quarters = outcome.inputs, list(product.quarters)
    idle = table.eur[quarters, _IDLE]
    eur, best_prices = idle.sum(axis=0), []
    for side, direction in enumerate(DIRECTIONS):
        marginal, limit = outcome.energy[direction][quarters], inputs.rules.energy_price_limit
        prices = np.array(
            [limit, *{max(min(_just_below(m, outcome), limit), -limit) for m in marginal[np.isfinite(marginal)]}]
        )
        requested = marginal > prices[:, None]
        paid = np.where(requested, marginal if inputs.rules.energy_payment == "as_cleared" else prices[:, None], 0)
        mwh = np.indices(eur.shape)[side] * inputs.site.terms.activation_share * QUARTER_MINUTES / 60
        with np.errstate(invalid="ignore"):
            extra = np.nan_to_num(table.eur[quarters, _UP + side] - idle)
        change = np.tensordot(requested, extra, axes=1) - paid.sum(axis=1)[:, None, None] * mwh
        eur = eur + change.min(axis=0)
        best_prices.append(prices[change.argmin(axis=0)])
    return biddable(eur, inputs.rules.min_bid_mw, inputs.site.bidding.max_balancing_mw), best_prices


def _best_awards(outcome: Outcome, block: int, prices: list[float], product_costs: list[Floats]) -> tuple[int, int]:
    inputs = outcome.inputs
    if inputs.rules.energy_bidding == "own_market":
        product_costs = [at_least(eur) for eur in product_costs]
    eur, hours = np.sum(product_costs, axis=0), len(inputs.blocks[block]) * inputs.period_hours
    for mw, price in zip(np.indices(eur.shape), prices, strict=True):
        can_win = (mw >= inputs.rules.min_bid_mw) & (price >= 0)
        eur = eur - np.where(can_win, mw * price * hours, np.where(mw == 0, 0, -np.inf))
    up, down = np.unravel_index(eur.argmin(), eur.shape)
    return int(up), int(down)


def _best_holding(outcome: Outcome, eur: Floats, awarded: tuple[int, int]) -> tuple[int, int]:
    if outcome.inputs.rules.energy_bidding == "with_tender":
        return awarded
    allowed = eur[awarded[0] :, awarded[1] :]
    up, down = np.argwhere(allowed <= allowed.min() + 1e-9)[0]
    return awarded[0] + int(up), awarded[1] + int(down)


def _period(outcome: Outcome, table: _Table, quarter: int, bids: list[EnergyBid]) -> PlannedPeriod:
    inputs = outcome.inputs
    requested = [bid.mw > 0 and outcome.energy[bid.direction][quarter] > bid.energy_price for bid in bids]
    at = quarter, _UP if requested[0] else _DOWN if requested[1] else _IDLE, bids[0].mw, bids[1].mw
    return PlannedPeriod(
        start=inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * quarter),
        minutes=QUARTER_MINUTES,
        day_ahead_price=inputs.day_ahead_prices[quarter // inputs.quarters_per_period],
        position_mw=table.position_mw[at],
        low_mw=table.final_mw[at],
        triggers=(),
        positive_mw=bids[0].mw,
        negative_mw=bids[1].mw,
        expected=Costs(),
    )


def _table(outcome: Outcome, most_mw: int) -> _Table:
    inputs, curves, terms = outcome.inputs, outcome.inputs.curves, outcome.inputs.site.terms
    values = np.empty((3, len(outcome.index), 3, most_mw + 1, most_mw + 1))
    trades = inputs.trades("intraday")
    for quarter, index in enumerate(outcome.index):
        t = quarter // inputs.quarters_per_period
        cost, day_ahead = curves.eur_per_h[t], float(inputs.day_ahead_prices[t])
        spread = terms.intraday_spread_eur_per_mwh if trades else NO_TRADING_SPREAD_EUR_PER_MWH
        prices = np.array([day_ahead, index if trades else day_ahead, spread])
        gaps = gaps_before(cost, inputs.request_step)
        _fill(values[:, quarter], cost, gaps, curves.mw, curves.ticks_per_mw, prices, float(terms.activation_share))
    return _Table(values[0] * QUARTER_MINUTES / 60, values[1], values[2])


@njit(cache=True)
def _fill(values: Floats, cost: Floats, gaps: Ints, mw: Floats, ticks: int, prices: Floats, share: float) -> None:
    day_ahead, index, spread = prices
    blended = np.empty_like(cost)
    values[0], values[1], values[2] = np.inf, 0.0, 0.0
    for up in range(values.shape[2]):
        for down in range(values.shape[3]):
            position = 0.0
            for request in (_IDLE, _UP, _DOWN):
                up_share, down_share = share * (request == _UP), share * (request == _DOWN)
                blend_into(blended, cost, gaps, up * ticks, up_share, down * ticks, down_share)
                if request == _IDLE:
                    position = mw[np.argmin(blended - day_ahead * mw)]
                for y in range(len(mw)):
                    eur = blended[y] - index * mw[y] + spread * abs(mw[y] - position)
                    if eur < values[0, request, up, down]:
                        values[0, request, up, down] = eur
                        values[1, request, up, down], values[2, request, up, down] = position, mw[y]
