"""What the paper's plan expects a period to cost, by market; and what a request costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from flex_models.bidding.bids import Awards, Costs
from flex_models.market.aggregator import Aggregator
from flex_models.market.calendar import block_number
from flex_models.plant.curves import CostCurves


@dataclass(frozen=True)
class Request:
    mw: float  # positive: up
    share: float  # of the time
    revenue_eur_per_mw_h: float  # over all the time, requested or not


@dataclass(frozen=True)
class Trades:
    """A period's business in the two energy markets."""

    day_ahead_eur_per_h: float
    intraday_eur_per_h: float
    final_positions: Sequence[tuple[float, float]]  # pairs of a probability and MW
    imbalance_price: float
    aggregator: Aggregator


def period_costs(
    curves: CostCurves,
    period: int,
    start: datetime,
    hours: float,
    trades: Trades,
    awards: Awards,
    requests: Sequence[Request],
    starts_eur: float,
) -> Costs:
    """`start` and `hours` may be a part of the period. `starts_eur` is for the starts that the schedule makes in it."""
    fuel = fees = imbalance = upkeep = surcharge = bonus = request_starts = 0.0  # EUR/h
    idle = Request(0.0, 1 - sum(request.share for request in requests), 0.0)
    for probability, mw in trades.final_positions:
        for request in (idle, *requests):
            if (share := probability * request.share) > 0:
                used = curves.on_request if request.mw else curves
                at = period, used.nearest_deliverable(period, mw + request.mw)
                fuel += share * used.fuel_eur_per_h[at]
                fees += share * used.fee_eur_per_h[at]
                imbalance -= share * trades.imbalance_price * used.imbalance_mw[at]
                upkeep += share * used.upkeep_eur_per_h[at]
                if used.levies is not None:
                    surcharge += share * used.surcharge_eur_per_h[at]
                    bonus -= share * used.bonus_eur_per_h[at]
                if request.mw and curves.switched:
                    request_starts += share * curves.switched.start_eur_per_h[at]
    plant = {
        "fuel": fuel * hours,
        "fees": fees * hours,
        "imbalance": imbalance * hours,
        "start_costs": starts_eur + request_starts * hours,
        "upkeep": upkeep * hours,
        "fuel_surcharge": surcharge * hours,
        "bonus": bonus * hours,
        "wear": curves.operations[period].wear_eur_per_h * hours,
    }
    return market_costs(start, hours, trades, awards, requests).model_copy(update=plant)


def market_costs(start: datetime, hours: float, trades: Trades, awards: Awards, requests: Sequence[Request]) -> Costs:
    block, aggregator = block_number(start), trades.aggregator
    won = [bid for bid in awards.won if bid.block == block]
    capacity_eur_per_h = sum(bid.mw * bid.capacity_price for bid in won)
    by_request = [abs(request.mw) * request.revenue_eur_per_mw_h for request in requests]
    energy_eur_per_h = sum(by_request)
    left_eur_per_h = sum(bid.mw * aggregator.of_capacity(bid.capacity_price) for bid in won)
    left_eur_per_h += sum(map(aggregator.of_energy, by_request))
    return Costs(
        day_ahead=trades.day_ahead_eur_per_h * hours,
        intraday=trades.intraday_eur_per_h * hours,
        afrr_capacity=-capacity_eur_per_h * hours,
        afrr_energy=-energy_eur_per_h * hours,
        aggregator=(capacity_eur_per_h + energy_eur_per_h - left_eur_per_h + aggregator.fee_eur_per_h) * hours,
    )


def request_cost_eur_per_mwh(curves: CostCurves, period: int, position_mw: float, requested_mw: float) -> float:
    """What it costs to move from a position by `requested_mw`: up if positive, down if negative."""
    requested_eur_per_h = curves.cost_eur_per_h(period, position_mw + requested_mw, requested=True)
    return (requested_eur_per_h - curves.cost_eur_per_h(period, position_mw)) / abs(requested_mw)
