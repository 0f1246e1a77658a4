"""Settings that the site file and a problem file share, with their limits."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field

Market = Literal["balancing", "intraday"]  # beside the day-ahead auction
MARKETS: tuple[Market, ...] = get_args(Market)
Solver = Literal["exact", "milp"]

MAX_BALANCING_MW = 100
MAX_STEPS = 10_000  # of the binomial model
IMBALANCE_PENALTY_EUR_PER_MWH = 20.0  # keeps bids from seeking imbalance; it is never booked


def _whole_ticks(tick_mw: float) -> float:
    if abs(1 / tick_mw - round(1 / tick_mw)) > 1e-6:
        raise ValueError("1 MW must be a whole number of ticks")
    return tick_mw


Tick = Annotated[float, Field(ge=0.001, le=1), AfterValidator(_whole_ticks)]
Charge = Annotated[float, Field(ge=0, le=1e6)]
