"""The cheapest course of a day at given day-ahead prices, and what the state at midnight is worth."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.costs import move_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.reserve_tables import ReserveMw, Room
from flex_models.errors import FlexbidError
from flex_models.ladder.day import IntradayProduct
from flex_models.ladder.storage.policies import policies_along
from flex_models.ladder.storage.program import Program, Stage, Values, Walk
from flex_models.ladder.storage.routes import Route, drift_mwh, holdable, route_along, safe_route
from flex_models.ladder.valuation import Market
from flex_models.schedule.scheduler import STRANDED_EUR
from flex_models.storage.course import Course
from flex_models.storage.curves import StoreCurves
from flex_models.storage.grid import grid_shape, read_at
from flex_models.storage.policy import Policy

_STATES_TIMES_POINTS = {1: 240, 2: 1800, 3: 1000}  # by the kinds of store that the site has
_POINTS_ALONG_A_SCHEDULE = 300
_MOST_POINTS_PER_STORE = 33
_FADES_IN_H = 12


class Solved(NamedTuple):
    course: Course
    eur: float
    sold_mwh: Floats  # per period
    warnings: tuple[str, ...]


class KnownPrices:
    def __init__(self, inputs: DayInputs, prices: Floats, curves: StoreCurves | None = None) -> None:
        """`prices` are per period of the day-ahead auction."""
        self.inputs, self._prices, self._curves = inputs, prices, curves
        self.program = Program(inputs, _products(inputs, prices), curves=curves)
        most_points = _STATES_TIMES_POINTS[inputs.site.pools.kinds] / inputs.scheduler.space.size
        self.shape = grid_shape(inputs.site.pools, most_points, _MOST_POINTS_PER_STORE)
        self._nothing = [ReserveMw()] * len(prices)

    @cached_property
    def end_values(self) -> Values:
        """What the start of a day like this one would be worth, with nothing to come after its end."""
        program = Program(
            self.inputs, _products(self.inputs, _tomorrows(self.inputs, self._prices)), curves=self._curves
        )
        whole = program.pools.whole
        nothing = Values(np.zeros((program.scheduler.space.size, *self.shape)), whole)
        stages = program.backwards(range(len(self._nothing)), [[mw] for mw in self._nothing], nothing, whole_day=True)
        values = stages[0].values_before(0)
        if values.eur.min() == np.inf:
            return nothing
        eur = values.on(whole, self.shape).eur
        # A minimum time must not hold the units in a lineup that fills or drains a store, at any level.
        drifts = drift_mwh(program, 0, self._nothing[:1])[program.scheduler.space.lineup, 0] > 0
        stranded_eur = program.scheduler.into_outage_eur + STRANDED_EUR * (drifts & program.scheduler.space.is_locked)
        return Values(np.minimum(eur - eur.min(), STRANDED_EUR) + stranded_eur[:, None, None, None], whole)

    @cached_property
    def stages(self) -> list[Stage]:
        """Of the periods that are still open."""
        numbers = range(self.program.first_open, len(self._nothing))
        return self.program.backwards(numbers, [[ReserveMw()]] * len(numbers), self.end_values) if numbers else []

    @cached_property
    def walk(self) -> Walk:
        return self.program.walk([(stage, 0) for stage in self.stages])

    @cached_property
    def route(self) -> Route:
        if schedule := self.walk.schedule:
            route = route_along(self.program, schedule, self._nothing, self.end_values.band)
            if route.fails_at is None:
                return route
        route = safe_route(self.program, self._nothing, self.end_values, cheapest_first=True)
        return route if route.fails_at is None else holdable(self.program, self._nothing, self.end_values)

    @cached_property
    def solved(self) -> Solved:
        shape = grid_shape(self.program.pools, _POINTS_ALONG_A_SCHEDULE, _MOST_POINTS_PER_STORE)
        return _followed(self.program, self.route, policies_along(self.program, self.route, self.end_values, shape))

    def level_values(self, period: int) -> Floats:
        """Per kind, the mean worth in EUR of one more MWh in the store at the period's start."""
        values = self.stages[max(period - self.program.first_open, 0)].values_before(0)
        if values.eur.min() == np.inf:
            return np.zeros(3)
        eur, worth = values.eur.min(axis=0), np.zeros(3)
        for kind, range_mwh in enumerate(values.band.high_mwh - values.band.low_mwh):
            if range_mwh > 0:
                worth[kind] = (eur.take(0, kind) - eur.take(-1, kind)).mean() / range_mwh
        return worth


def _products(inputs: DayInputs, prices: Floats) -> list[IntradayProduct]:
    size = inputs.quarters_per_period
    return [
        IntradayProduct(t, tuple(range(t * size, (t + 1) * size)), Market(np.array([p]), np.ones(1), 0.0, p, np.nan))
        for t, p in enumerate(map(float, prices))
    ]


def _tomorrows(inputs: DayInputs, prices: Floats) -> Floats:
    """An assumption: today's prices again, but beginning where today's end, as no price jumps at midnight."""
    per_hour, hours = round(1 / inputs.period_hours), np.arange(len(prices)) * inputs.period_hours
    return prices + (prices[-per_hour:].mean() - prices[:per_hour].mean()) * np.exp(-hours / _FADES_IN_H)


def opening_eur(program: Program, stage: Stage, n: int) -> float:
    """What the day costs from its real start, by its first stage."""
    values = stage.values_before(n)
    if values.band.is_empty:
        return np.inf
    by_state = read_at(values.eur, values.band, program.inputs.levels.opening_mwh)
    return float((program.scheduler.first_arrivals() + by_state).min())


def around_best_course(inputs: DayInputs, prices: Floats, rooms: Sequence[Room] = ()) -> DayInputs:
    """The inputs with the best flows fixed. If it can be done, the units alone have those `rooms` for aFRR."""
    solved = _solved_leaving(inputs, prices, rooms)
    return inputs.with_course(solved.course).with_notes(inputs.plant_provenance.with_warnings(*solved.warnings))


def _solved_leaving(inputs: DayInputs, prices: Floats, rooms: Sequence[Room]) -> Solved:
    if any(room.up_mw + room.down_mw for room in rooms):
        try:
            return KnownPrices(inputs, prices, inputs.store_curves.leaving(rooms)).solved
        except FlexbidError:
            pass  # the strategy then says which awards cannot be met
    return KnownPrices(inputs, prices).solved


def _followed(program: Program, route: Route, policies: Sequence[Policy]) -> Solved:
    inputs, pools = program.inputs, program.pools
    level_mwh, flows_mw, levels_mwh = inputs.levels.midnight_mwh, [], []
    eur, sold_mwh = sum(program.scheduler.start_costs_eur(route.schedule)), np.zeros(len(policies))
    for number, policy in enumerate(policies):
        level_mwh = inputs.levels.opening_mwh if number == program.first_open else level_mwh
        flows_mw.append(np.zeros(3))
        if decision := policy.decide(level_mwh):  # else the period has closed, and is not planned anew
            price = policy.terms.imbalance_price
            move = decision.curves.move(mw := decision.best_mw(price))
            eur += move_costs(policy, mw, move, price).total - price * mw * policy.hours
            flows_mw[-1], sold_mwh[number] = move.flows_mw, mw * policy.hours
        levels_mwh.append(level_mwh := pools.after(level_mwh, flows_mw[-1], policy.hours))
    return Solved(Course(route.schedule, np.array(flows_mw), np.array(levels_mwh)), eur, sold_mwh, route.warnings)
