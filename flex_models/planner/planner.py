"""The cheapest way to run a plant through a day, at given prices and with given aFRR."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.plant_day import operation
from flex_models.errors import FlexbidError
from flex_models.forecast.look_ahead import prices_after
from flex_models.market.calendar import block_number
from flex_models.market.history import mean_over
from flex_models.planner.day_data import set_day, set_prices
from flex_models.planner.horizon import Horizon
from flex_models.planner.matrix import Program, Solution, Status
from flex_models.planner.model import Layout, matrix_of
from flex_models.plant.curves import Operation
from flex_models.plant.delivery import along_curve, curve_of_lineup
from flex_models.plant.units import ELECTRICITY, PRODUCTS, Demand, Running

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs

LOOK_AHEAD_DAYS, _LOOK_AHEAD_STEP_H = 2, 2
_GAP_EUR_PER_MWH, _LEAST_GAP_EUR = 0.03, 1.0  # of the day's demand and the stores' size: where the search stops
_WIDER_GAP = 60  # with reserve: fractions of units hold it so cheaply that the bound lies far below any real plan
_SOLVES_PER_GATE = 5  # that share its time limit
_LACKING_EUR_PER_MWH, _NEW_PEAK_EUR_PER_MW, _UNMET_EUR_PER_MWH = 1e4, 1e6, 1e6  # they steer, and are never booked
_NOISE_MW = 1e-5
_NEAR_LIMIT_MW, _MARGIN_TRIES = 0.5, 4


@dataclass(frozen=True)
class Goal:
    """What a day is planned for. Arrays have a row for each period that is still open."""

    prices: Floats
    awards_mw: Floats | None = None  # [period, up or down]
    capacity_eur_per_mw: Floats | None = None  # [block, up or down]: at a tender, what holding one more MW is worth
    most_mw: int = 0  # that may be tendered
    running_eur_per_h: Floats | None = None  # [period, committed group]: what a unit that runs can earn on top
    cleared_mw: Floats | None = None
    trade_eur_per_mwh: float = 0.0  # for leaving that position
    stores_serve_requests: bool = True
    steering_mw: Floats | None = None  # [period, up or down, store]: by which trades can restore a tank's level
    like: tuple[Running, ...] | None = None  # the scheduled units that run, in place of a search
    import_margin_mw: Floats | None = None  # by which to stay below the limit, as the exact curves ask for more
    is_rough: bool = False  # by the hour, and with no proof of how near the best it is: for plans that are only played

    @property
    def holds_reserve(self) -> bool:
        return self.most_mw > 0 or (self.awards_mw is not None and bool(self.awards_mw.any()))

    def over(self, horizon: Horizon) -> "Goal":
        """With a row for each of its steps."""
        names = [
            name
            for name in ("awards_mw", "running_eur_per_h", "cleared_mw", "steering_mw")
            if getattr(self, name) is not None
        ]
        like = self.like and tuple(self.like[t] for t in horizon.first_period)
        margin_mw = self.import_margin_mw
        margin_mw = None if margin_mw is None else np.maximum.reduceat(margin_mw, horizon.first_period)
        means: dict[str, Any] = {name: horizon.mean_per_step(getattr(self, name)) for name in names}
        return replace(self, like=like, import_margin_mw=margin_mw, **means)


@dataclass(frozen=True)
class PlannedDay:
    """Arrays have a row for each open period. An outcome is no request, a full one up, or a full one down."""

    running: tuple[Running, ...]
    export_mw: Floats  # [period, outcome]
    flows_mw: Floats  # [period, outcome, store]
    levels_mwh: Floats  # [period, store], at the period's end
    worth_eur_per_mwh: Floats  # [period, store]: of one more MWh then
    held_mw: Floats  # [period, up or down]
    max_import_mw: Floats  # the peak, or what the demand forces
    objective_eur: float  # with the look-ahead and all that only steers: for comparisons alone
    status: Status


class Planner:
    def __init__(self, inputs: "DayInputs") -> None:
        self.inputs, self.first_open = inputs, len(inputs.start.under_way)

    def solve(self, goal: Goal) -> PlannedDay:
        """Raises if the demand cannot be met. Awards that cannot be held are cut, and a peak gives way to the demand.

        The model takes small units to run at their best load. Where the real ones would draw more than the limit, the
        day is planned again with a margin. A rough plan is let draw it.
        """
        margin_mw = np.zeros(len(goal.prices))
        for _ in range(1 if goal.is_rough else _MARGIN_TRIES):
            planned = self._in_the_model(goal)
            if not (beyond_mw := self._beyond_import_limit_mw(planned)).any():
                return planned
            left_mw = planned.export_mw[:, 0] + planned.max_import_mw
            margin_mw = np.where(beyond_mw > 0, left_mw + beyond_mw + _NOISE_MW, margin_mw)
            goal = replace(goal, import_margin_mw=margin_mw)
        return replace(planned, max_import_mw=planned.max_import_mw + beyond_mw)

    def _beyond_import_limit_mw(self, planned: PlannedDay) -> Floats:
        """Per period: by how much the least import of the planned units, on their exact curves, exceeds the limit."""
        inputs, beyond_mw = self.inputs, np.zeros(len(planned.running))
        for t in np.flatnonzero(planned.export_mw[:, 0] + planned.max_import_mw < _NEAR_LIMIT_MW):
            given, limit_mw = inputs.operations.periods[self.first_open + t], float(planned.max_import_mw[t])
            demand = Demand(*(given.demand + inputs.stores.by_carrier(planned.flows_mw[t, 0])).round(7).tolist())
            faced = replace(given, demand=demand, max_import_mw=limit_mw + _NOISE_MW), planned.running[t]
            if len(curve_of_lineup(*faced, inputs.ticks_per_mw, within_grid=True).gas_mw):
                continue
            if len((curve := curve_of_lineup(*faced, inputs.ticks_per_mw)).gas_mw):
                (most_mw,) = along_curve(curve, inputs.ticks_per_mw, np.array([np.inf])).export_mw
                beyond_mw[t] = max(-most_mw - limit_mw, 0.0)
        return beyond_mw

    def _in_the_model(self, goal: Goal) -> PlannedDay:
        horizon = self.horizon
        if (
            goal.is_rough
            and self._has_hours
            and (solution := self.program(goal, self.hourly).solve(_WIDER_GAP * self._gap_eur(goal), np.inf)).status
            != "infeasible"
        ):
            return self._by_period(self._planned(solution, goal, self.hourly))
        if on_the_hour := self._on_the_hour(goal):
            program = self.program(goal)
            program.fix("running", on_the_hour("running")[: horizon.day_slots], slice(horizon.day_slots))
            program.fix("feeds_in", on_the_hour("feeds_in")[: horizon.day_slots], slice(horizon.day_slots))
            program.bound("block_mw", 0, on_the_hour("block_mw"))
            if (solution := self._solved(program, goal, horizon)).status != "infeasible":
                status = on_the_hour.status if solution.status == "optimal" else solution.status
                return self._planned(solution._replace(status=status), goal, horizon)
        for horizon in self._horizons:
            program = self.program(goal, horizon)
            if (solution := self._solved(program, goal, horizon)).status != "infeasible":
                return self._planned(solution, goal, horizon)
        if goal.like:
            return self._in_the_model(replace(goal, like=None))
        for give_way in (self._allow_lacking_awards, self._allow_new_peak, self._allow_unmet_demand):
            give_way(program, goal, horizon)
            if (solution := self._solved(program, goal, horizon)).status != "infeasible":
                self._require_demand_met(solution, horizon)
                return self._planned(solution, goal, horizon)
        forced = " and ".join({u.name: 0 for each in horizon.operations for u in each.plant if u.must_run})
        if not forced:
            raise FlexbidError(f"{self.inputs.day}: the solver found no plan, even with demand left unmet")
        raise FlexbidError(f"{self.inputs.day}: {forced} must run, but a minimum time forbids it; check the outages")

    def _by_period(self, hourly: PlannedDay) -> PlannedDay:
        """Each hour's plan for all its periods. The grid takes up how the electricity demand varies within the hour."""
        steps, stores = self.horizon.slot[self.horizon.day], self.inputs.stores
        arrays: dict[str, Any] = {
            name: value[steps] for name, value in vars(hourly).items() if isinstance(value, np.ndarray)
        }
        real_mw, mean_mw = (
            np.array([o.demand.electricity for o in each.operations]) for each in (self.horizon, self.hourly)
        )
        arrays["export_mw"] -= (real_mw[self.horizon.day] - mean_mw[steps])[:, None]
        hours_left = np.cumsum(self.hourly.hours)[steps] - np.cumsum(self.horizon.hours)[self.horizon.day]
        arrays["levels_mwh"] -= stores.rates(arrays["flows_mw"][:, 0]) * hours_left[:, None]
        return replace(hourly, running=tuple(hourly.running[step] for step in steps), **arrays)

    def _on_the_hour(self, goal: Goal) -> Solution | None:
        """The search for the units that run is several times as quick on the hours' mean demands and prices."""
        if self.hourly is self.horizon or not self.horizon.committed or goal.like:
            return None
        solution = self.program(goal, self.hourly).solve(self._gap_eur(goal), self._time_limit_s)
        return None if solution.status == "infeasible" else solution

    def program(self, goal: Goal, horizon: Horizon | None = None) -> Program:
        """The model with the day's data, for those who solve it again with other bounds."""
        inputs, horizon = self.inputs, horizon or self.horizon
        layout = Layout.of(
            horizon,
            inputs.site.working_stores,
            holds_reserve=goal.holds_reserve,
            battery_reserve_h=inputs.rules.battery_reserve_h,
            unseen_h=(inputs.products_unseen + 1) * inputs.product_hours,
        )
        program = Program(matrix_of(layout))
        set_day(program, horizon, inputs, goal.over(horizon))
        self.set_prices(program, goal.prices, horizon)
        return program

    def set_prices(self, program: Program, prices: Floats, horizon: Horizon | None = None) -> None:
        """`prices` are those of the open periods. The look-ahead's follow from them."""
        whole_day = np.concatenate([np.full(self.first_open, prices[0]), prices])
        ahead = mean_over(prices_after(self.inputs.known, whole_day, LOOK_AHEAD_DAYS), _LOOK_AHEAD_STEP_H)
        horizon = horizon or self.horizon
        set_prices(program, horizon, np.append(horizon.mean_per_step(prices), ahead), self.inputs.stores)

    @cached_property
    def hourly(self) -> Horizon:
        return self.horizon.by_slot()

    @property
    def _has_hours(self) -> bool:
        return len(self.hourly.hours) == len(self.hourly.slot_starts_h)

    def _gap_eur(self, goal: Goal) -> float:
        inputs = self.inputs
        demand_mwh = np.abs([each.demand for each in inputs.operations.periods]).sum() * inputs.period_hours
        gap_eur = max(_GAP_EUR_PER_MWH * (demand_mwh + inputs.stores.usable_mwh.sum()), _LEAST_GAP_EUR)
        return gap_eur * (_WIDER_GAP if goal.holds_reserve else 1)

    @property
    def _time_limit_s(self) -> float:
        return self.inputs.site.bidding.time_limit_s / _SOLVES_PER_GATE

    @property
    def horizon(self) -> Horizon:
        return self._horizons[0]

    @cached_property
    def _horizons(self) -> list[Horizon]:
        """Units switch on the hour. If that will not do, they may in every period."""
        inputs, ahead = self.inputs, self._look_ahead()
        periods = np.arange(self.first_open, len(inputs.starts))
        operations = (*inputs.operations.periods[self.first_open :], *ahead)
        hours = np.array([inputs.period_hours] * len(periods) + [float(_LOOK_AHEAD_STEP_H)] * len(ahead))
        blocks = np.array([block_number(inputs.starts[t]) for t in periods])
        by_day = [periods // size - periods[0] // size for size in dict.fromkeys((round(1 / inputs.period_hours), 1))]
        return [
            Horizon(operations, hours, np.append(k, k[-1] + 1 + np.arange(len(ahead))), blocks, periods - periods[0])
            for k in by_day
        ]

    def _look_ahead(self) -> list[Operation]:
        """An assumption: the delivery day's demand and own generation again. The outages are the real ones."""
        inputs, site, length = self.inputs, self.inputs.site, timedelta(hours=_LOOK_AHEAD_STEP_H)
        steps_per_day, own = 24 // _LOOK_AHEAD_STEP_H, {source.name for source in site.own_generation}
        parts = np.array_split(np.arange(len(inputs.starts)), steps_per_day)
        midnight, steps = inputs.starts[-1] + timedelta(hours=inputs.period_hours), []
        for n in range(LOOK_AHEAD_DAYS * steps_per_day):
            like = [inputs.operations.periods[t] for t in parts[n % steps_per_day]]
            demand = Demand(*np.mean([each.demand for each in like], axis=0).round(4).tolist())
            step = operation(site, midnight + n * length, length, demand, like[0].gas_eur_per_mwh)
            generation = [unit for unit in like[len(like) // 2].plant if unit.name in own]
            steps.append(replace(step, plant=(*step.plant, *generation), max_import_mw=like[0].max_import_mw))
        return steps

    def _solved(self, program: Program, goal: Goal, horizon: Horizon) -> Solution:
        """A store that wastes energy by charging and discharging at once is made to choose, and all is solved again."""
        stores = self.inputs.stores
        is_lossy = stores.charge_efficiency * stores.discharge_efficiency < 1
        is_lossy = is_lossy & (np.arange(len(horizon.hours)) < len(horizon.block))[:, None]
        while True:
            solution = program.solve(self._gap_eur(goal), self._time_limit_s)
            if solution.status == "infeasible":
                return solution
            wastes = is_lossy & (np.minimum(solution("charge_mw"), solution("discharge_mw")) > _NOISE_MW)
            if not wastes.any():
                return solution
            program.make_whole("charges", np.maximum.accumulate(wastes) & np.maximum.accumulate(wastes[::-1])[::-1])

    def _allow_lacking_awards(self, program: Program, goal: Goal, horizon: Horizon) -> None:
        if goal.awards_mw is not None and goal.awards_mw.any():
            program.bound("lacking_mw", 0, goal.awards_mw)
            program.charge("lacking_mw", _LACKING_EUR_PER_MWH * self.inputs.period_hours)

    def _allow_new_peak(self, program: Program, _: Goal, horizon: Horizon) -> None:
        connection_mw, limit_mw = self.inputs.site.grid.max_import_mw, horizon.operations[0].max_import_mw
        program.bound("more_import_mw", 0, np.inf if connection_mw is None else connection_mw - limit_mw)
        program.charge("more_import_mw", _NEW_PEAK_EUR_PER_MW)

    def _allow_unmet_demand(self, program: Program, _: Goal, horizon: Horizon) -> None:
        """The later, the cheaper: so the hour is named at which the stores have run out."""
        eur_per_mw = _UNMET_EUR_PER_MWH * np.linspace(2, 1, len(horizon.block))[:, None] * self.inputs.period_hours
        for name in ("unmet_mw", "surplus_mw"):
            program.bound(name, 0, np.inf)
            program.charge(name, eur_per_mw, horizon.day)

    def _require_demand_met(self, solution: Solution, horizon: Horizon) -> None:
        missing_mw = (solution("unmet_mw") - solution("surplus_mw"))[horizon.day]
        if not len(faults := np.argwhere(np.abs(missing_mw) > _NOISE_MW)):
            return
        (t, c), stores = faults[0], self.inputs.site.working_stores
        step, mw, carrier = horizon.operations[t], missing_mw[t, c], PRODUCTS[c]
        within = " within the grid limits" * bool(c == ELECTRICITY)
        within += f", even with {' and '.join(store.name for store in stores)}" * bool(stores)
        if mw > 0:
            cause = (
                f"the plant cannot meet the {carrier} demand of {step.demand[c]:g} MW{within}: {mw:.3g} MW are missing"
            )
        else:
            cause = f"the plant cannot get rid of {-mw:.3g} MW of {carrier}{within}"
        raise FlexbidError(f"{step.label}: {cause}; check the units, their minimum loads and times, and the outages")

    def _planned(self, solution: Solution, goal: Goal, horizon: Horizon) -> PlannedDay:
        inputs, day = self.inputs, horizon.day
        export_mw, flows_mw = solution("export_mw")[day], (solution("charge_mw") - solution("discharge_mw"))[day]
        held_mw, by_outcome = np.zeros((len(export_mw), 2)), np.repeat(flows_mw[:, None], 3, axis=1)
        if solution("held_mw").size:
            held_mw = solution("held_mw").round(5) + 0.0
            by_outcome[:, 1:] = np.where(held_mw[..., None] > 0, solution("request_flow_mw"), flows_mw[:, None])
        scheduled = [unit.name for unit in inputs.site.plant if unit.switching]
        limits_mw = np.array([each.max_import_mw for each in horizon.operations[day]])
        return PlannedDay(
            running=tuple(horizon.named(solution("running"), inputs.opening_state, scheduled)),
            export_mw=export_mw[:, None] + np.column_stack([0 * export_mw, held_mw * (1, -1)]),
            flows_mw=by_outcome.round(9) + 0.0,
            levels_mwh=solution("level_mwh")[day].clip(*inputs.stores.whole),
            worth_eur_per_mwh=-solution.marginal("gift_mwh")[day],
            held_mw=held_mw,
            max_import_mw=limits_mw + solution("more_import_mw"),
            objective_eur=solution.objective,
            status=solution.status,
        )
