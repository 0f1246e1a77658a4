"""The public JSON formats of a bidding problem and its solution."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from flex_models.errors import FlexbidError
from flex_models.paper.options import IntradayOption
from flex_models.paper.problem import Bid, Block, Menu, Price, Problem, Solution
from flex_models.plant.curves import Operation
from flex_models.plant.units import (
    MAX_MW,
    MAX_POINTS,
    MAX_UNITS,
    Demand,
    OperatingPoint,
    Plant,
    Unit,
    output_range_mw,
    require_unique,
)
from flex_models.schedule.curves import lineup_curves
from flex_models.schema import Model
from flex_models.settings import MAX_BALANCING_MW, MAX_STEPS, Charge, Market, Tick

MAX_PERIODS = 3000
MAX_CAPACITY_PRICES = 200
MAX_ENERGY_PRICES = 30
MAX_CURVE_POINTS = 1_000_000
MAX_CASES = 2e10  # of the enumeration: about a minute


Eur = Annotated[float, Field(ge=-1e6, le=1e6)]
Probability = Annotated[float, Field(ge=0, le=1)]


class _Unit(Model):
    name: str = Field(min_length=1, max_length=100)
    points: tuple[OperatingPoint, ...] = Field(min_length=2, max_length=MAX_POINTS)


class _Demand(Model):
    electricity: float = Field(default=0, ge=-MAX_MW, le=MAX_MW)
    heat: float = Field(default=0, ge=0, le=MAX_MW)
    cooling: float = Field(default=0, ge=0, le=MAX_MW)


class _Period(Model):
    demand: _Demand
    gas_price: Charge
    day_ahead_price: Eur
    intraday_drift: Eur
    intraday_volatility: Charge
    import_fee: Charge = 0
    marginal_cost: Eur | None = None


class _Menu(Model):
    capacity: list[tuple[Eur, Probability]] = Field(max_length=MAX_CAPACITY_PRICES)
    energy: list[tuple[Eur, Probability]] = Field(max_length=MAX_ENERGY_PRICES)

    def menu(self, max_mw: int) -> Menu:
        return Menu(tuple(map(Price._make, self.capacity)), tuple(map(Price._make, self.energy)), max_mw=max_mw)


class _Block(Model):
    periods: list[int] = Field(min_length=1, max_length=MAX_PERIODS)
    positive: _Menu
    negative: _Menu


class ProblemFile(Model):
    period_minutes: Literal[15, 60]
    tick_mw: Tick
    max_balancing_mw: int = Field(ge=0, le=MAX_BALANCING_MW)
    trading_steps: int = Field(ge=1, le=MAX_STEPS)
    markets: list[Market]
    units: list[_Unit] = Field(min_length=1, max_length=MAX_UNITS)
    periods: list[_Period] = Field(min_length=1, max_length=MAX_PERIODS)
    blocks: list[_Block] = Field(max_length=MAX_PERIODS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique(unit.name for unit in self.units)
        blocks_of = Counter(period for block in self.blocks for period in block.periods)
        for period in sorted({*blocks_of, *range(len(self.periods))}):
            if not 0 <= period < len(self.periods):
                raise ValueError(f"blocks: there is no period {period}")
            if blocks_of[period] != 1:
                raise ValueError(f"blocks: period {period} is listed {blocks_of[period]} times, and must be once")
        return self

    @property
    def plant(self) -> Plant:
        return tuple(Unit(unit.name, tuple(point.point() for point in unit.points)) for unit in self.units)

    def problem(self, markets: frozenset[Market] | None = None) -> Problem:
        plant = self.plant
        operations = [
            Operation(f"period {n}", plant, Demand(**period.demand.model_dump()), period.gas_price, period.import_fee)
            for n, period in enumerate(self.periods)
        ]
        self._require_modest_size()
        curves = lineup_curves(operations, self.tick_mw, exact_ticks=True).of_lineup(0)
        options = []
        for n, period in enumerate(self.periods):
            marginal_cost = curves.marginal_cost(n)[0] if period.marginal_cost is None else period.marginal_cost
            prices = (period.day_ahead_price, period.intraday_drift, period.intraday_volatility, marginal_cost)
            try:
                options.append(IntradayOption(*prices, self.trading_steps))
            except FlexbidError as error:
                raise FlexbidError(f"period {n}: {error}") from None
        most_mw = self.max_balancing_mw
        blocks = [Block(tuple(b.periods), b.positive.menu(most_mw), b.negative.menu(most_mw)) for b in self.blocks]
        open_markets = frozenset(self.markets) if markets is None else markets
        return Problem(curves, self.period_minutes / 60, tuple(options), tuple(blocks), open_markets)

    def _require_modest_size(self) -> None:
        """Each key may be within its limit, and their product still take days."""
        least_mw, most_mw = output_range_mw(self.plant, "electricity")
        ticks, cases = (most_mw - least_mw) / self.tick_mw + 1, 0.0
        for block in self.blocks:
            up, down = block.positive, block.negative
            holdings = (1 + self.max_balancing_mw * len(up.energy)) * (1 + self.max_balancing_mw * len(down.energy))
            cases += holdings * (ticks * len(block.periods) + 10 * len(up.capacity) * len(down.capacity))
        if ticks * len(self.periods) > MAX_CURVE_POINTS or cases > MAX_CASES:
            raise FlexbidError(
                f"it has {ticks * len(self.periods):,.0f} curve points and {cases:.1e} cases; the limits are "
                f"{MAX_CURVE_POINTS:,} and {MAX_CASES:.0e}. Raise tick_mw, or give fewer periods, prices or MW"
            )


def solution_document(problem: Problem, solution: Solution) -> dict[str, Any]:
    def tender(bid: Bid) -> dict[str, Any]:
        capacity, energy = (bid.capacity.eur, bid.energy.eur) if bid.mw else (None, None)
        return {"mw": bid.mw, "capacity_price": capacity, "energy_price": energy}

    def period(number: int, option: IntradayOption) -> dict[str, Any]:
        volumes = ("day_ahead_mw", "intraday_sell_mw", "intraday_buy_mw")
        return {
            "marginal_cost": option.marginal_cost,
            "marginal_cost_r2": problem.curves.marginal_cost(number)[1],
            "sell_option": option.sell_value,
            "buy_option": option.buy_value,
            "orders": {
                outcome: {volume: getattr(position, volume) for volume in volumes}
                for outcome, position in solution.positions(number).items()
            },
        }

    return {
        "expected_cost": solution.expected_cost_eur,
        "solver": solution.solver,
        "status": solution.status,
        "gap": solution.gap,
        "blocks": [
            {"expected_cost": b.expected_cost_eur, "positive": tender(b.positive), "negative": tender(b.negative)}
            for b in solution.blocks
        ],
        "periods": [period(number, option) for number, option in enumerate(problem.options)],
    }
