"""What a period costs, by market. Expectations and settlement share this arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass

from flex_models.bidding.bids import Awards, Costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.calendar import block_number


@dataclass(frozen=True)
class Request:
    mw: float  # positive: up
    share: float  # of the time
    revenue_eur_per_mw_h: float  # over all the time, requested or not


def period_costs(
    inputs: DayInputs,
    period: int,
    hours: float,
    awards: Awards,
    day_ahead_eur_per_h: float,
    intraday_eur_per_h: float,
    final_positions: Sequence[tuple[float, float]],
    requests: Sequence[Request],
) -> Costs:
    """`final_positions` are pairs of a probability and MW. `hours` may be less than the period."""
    curves, fuel, fees = inputs.curves, 0.0, 0.0
    moves = [(1 - sum(request.share for request in requests), 0.0), *((r.share, r.mw) for r in requests)]
    for probability, mw in final_positions:
        for share, move_mw in moves:
            if probability * share > 0:
                column = curves.nearest_deliverable(period, mw + move_mw)
                fuel += probability * share * curves.fuel_eur_per_h[period, column]
                fees += probability * share * curves.fee_eur_per_h[period, column]
    block = block_number(inputs.starts[period])
    return Costs(
        fuel=fuel * hours,
        fees=fees * hours,
        day_ahead=day_ahead_eur_per_h * hours,
        intraday=intraday_eur_per_h * hours,
        afrr_capacity=-sum(bid.mw * bid.capacity_price for bid in awards.won if bid.block == block) * hours,
        afrr_energy=-sum(abs(request.mw) * request.revenue_eur_per_mw_h for request in requests) * hours,
    )
