"""The cheapest schedule for given costs of each lineup, by dynamic programming over the units' states.

With W(t, s) the cost of step t in state s, the cost from that step on is

    U(t, s) = W(t, s) + min over s' of start(s, s') + U(t + 1, s').

Costs are in EUR, as arrays [period, lineup], infinite where a lineup will not do.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.plant.units import Plant
from flex_models.schedule.curves import LineupCurves, Schedule
from flex_models.schedule.lineups import Group
from flex_models.schedule.state import DayStart, UnitState, running_in, start_costs_eur, state_after
from flex_models.schedule.state_space import StateSpace
from flex_models.schedule.steps import group_rules, split, step_minutes, steps_to_cover
from flex_models.schedule.timers import Timer

STRANDED_EUR = 1e5  # for ending the day locked into something that tomorrow may not allow


class Scheduler:
    def __init__(
        self,
        curves: LineupCurves,
        plant: Plant,
        start: DayStart,
        period_minutes: int,
        blocks: Sequence[Sequence[int]],
    ) -> None:
        """`blocks` are the periods of each aFRR block: no step of a whole day spans two of them."""
        self._curves, self._lineups, self._plant = curves, curves.lineups, plant
        self.period_minutes, self.start = period_minutes, start.of(plant)
        self.step_minutes = step_minutes(self._lineups, period_minutes) or period_minutes
        self.under_way = tuple(curves.nearest_that_runs(t, running) for t, running in enumerate(start.under_way))

        size, open_periods = self.step_minutes // period_minutes, range(len(self.under_way), len(curves.operations))
        self.day_steps = [step for periods in blocks for step in split(periods, size)]
        self.steps = self.day_steps if not self.under_way else split(open_periods, size) if open_periods else []
        self._lengths = [len(step) * period_minutes for step in self.steps] or [self.step_minutes]
        self.space = StateSpace(group_rules(self._lineups, self._lengths))

        reached = state_after(self.start, plant, self.under_way, period_minutes)
        self.opening = {
            name: self._until_outage(group, reached[name]) for group in self._lineups.groups for name in group.names
        }

    def best(self, eur: Floats, end_values: Floats | None = None) -> Schedule | None:
        """The cheapest schedule; None if every one has an infinite cost. With no `end_values`, tomorrow is ignored."""
        if not self._lineups.groups:
            return tuple(each.pinned or () for each in self._curves.operations) if np.isfinite(eur).all() else None
        from_step: list[Floats] = []  # U, last step first
        values = np.zeros(self.space.size) if end_values is None else end_values
        for step in reversed(self.steps):
            from_step.append(values + self._step_eur(eur, step))
            values = self.space.before_moving(from_step[-1])
        return self._walk(from_step[::-1])

    def _walk(self, from_step: Sequence[Floats]) -> Schedule | None:
        """Forwards, by the cheapest move each time."""
        timers, schedule = self._opening_timers(), list(self.under_way)
        for step, values in zip(self.steps, from_step, strict=True):
            states, move_eur = zip(
                *(g.moves(now) for g, now in zip(self.space.groups, timers, strict=True)), strict=True
            )
            totals = values.reshape(self.space.shape)[np.ix_(*states)] + reduce(np.add.outer, move_eur)
            if totals.min() == np.inf:
                return None
            running: list[str] = []
            counts = np.unravel_index(totals.argmin(), totals.shape)
            for number, count in enumerate(counts):
                move = self.space.groups[number].rules.move(timers[number], int(count))
                assert move
                timers[number] = move[0]
                running += [
                    name
                    for name, timer in zip(self._lineups.groups[number].names, move[0], strict=True)
                    if timer.running
                ]
            schedule += [self._lineups.in_order(running)] * len(step)
        return tuple(schedule)

    def required(self, eur: Floats, end_values: Floats | None = None) -> Schedule:
        """Like `best`, but raises an error that names the hour and the units where there is no schedule."""
        schedule = self.best(eur, end_values)
        if schedule is None:
            raise FlexbidError(self._dead_end(eur))
        return schedule

    def end_values(self, eur: Floats) -> Floats:
        """What each state is worth at the day's end, if tomorrow has these costs too. The best is worth zero."""
        values = np.zeros(self.space.size)
        for step in reversed(self.day_steps if self._lineups.groups else []):
            values = self.space.before_moving(values + self._step_eur(eur, step))
        values = np.minimum(values - values.min(), STRANDED_EUR) if values.min() < np.inf else np.zeros(len(values))
        return values + self.into_outage_eur

    @cached_property
    def into_outage_eur(self) -> Floats:
        """Per state at midnight: a penalty for each minimum run that would reach into an outage."""
        into_outage = [
            np.array(
                [
                    any(
                        t.running and t.locked_steps * self.step_minutes > group.availability.minutes_after
                        for t in state
                    )
                    for state in states.states
                ]
            )
            for group, states in zip(self._lineups.groups, self.space.groups, strict=True)
        ]
        return STRANDED_EUR * self.space.summed(into_outage)

    def cost_to_go(self, eur: Floats, periods: Sequence[int], values_after: Floats) -> Floats:
        """[state, case]: the least cost of one block and all that follows, from `eur` as [its periods, lineup, case].

        The states are those that `arrivals` prices: the block's least cost is the least sum of the two.
        """
        values = np.repeat(values_after[:, None], eur.shape[-1], axis=1)
        for step in reversed(self._steps_in(periods)):
            values += self._step_eur(eur, range(step.start - periods[0], step.stop - periods[0]))
            if step != self.steps[0]:
                values = self.space.before_moving(values)
        return values

    def first_arrivals(self) -> Floats:
        """Per state: the cost of the starts that put the plant there for the first step."""
        by_group = []
        for group, timers in zip(self.space.groups, self._opening_timers(), strict=True):
            by_group.append(np.full(len(group.states), np.inf))
            np.minimum.at(by_group[-1], *group.moves(timers))
        return self.space.summed(by_group)

    def next_arrivals(self, arrivals: Floats, eur: Floats, periods: Sequence[int]) -> Floats:
        """Per state: the least cost of ending a block in it, from `eur` as [its periods, lineup]."""
        for step in self._steps_in(periods):
            if step != self.steps[0]:
                arrivals = self.space.after_moving(arrivals)
            arrivals = arrivals + self._step_eur(eur, range(step.start - periods[0], step.stop - periods[0]))
        return arrivals

    def start_costs_eur(self, schedule: Schedule) -> list[float]:
        """Per period, what its starts cost."""
        before = [running_in(self.start), *schedule]
        return [sum(start_costs_eur(self._plant, *pair)) for pair in zip(before, schedule, strict=False)]

    def _step_eur(self, eur: Floats, step: range) -> Floats:
        return eur[step.start : step.stop].sum(axis=0)[self.space.lineup]

    def _steps_in(self, periods: Sequence[int]) -> list[range]:
        return [step for step in self.steps if periods[0] <= step.start <= periods[-1]]

    def _opening_timers(self) -> list[list[Timer]]:
        def timer(state: UnitState) -> Timer:
            return Timer(state.running, steps_to_cover(state.locked_minutes, self._lengths))

        return [[timer(self.opening[name]) for name in group.names] for group in self._lineups.groups]

    def _until_outage(self, group: Group, state: UnitState) -> UnitState:
        """An outage ends a run that has begun, whatever its minimum."""
        available = group.availability.periods
        for number, step in enumerate(self.steps if state.running else []):
            if not all(available[step.start : step.stop]):
                return UnitState(running=True, locked_minutes=min(state.locked_minutes, sum(self._lengths[:number])))
        return state

    def _dead_end(self, eur: Floats) -> str:
        """Where the first step lies that no schedule gets through, and whose minimum times stand in the way."""
        arrivals = self.first_arrivals()
        for step in self.steps:
            will_do = np.isfinite(eur[step.start : step.stop].sum(axis=0))
            reachable = np.unique(self.space.lineup[np.isfinite(arrivals)])
            if not will_do[reachable].any():
                break
            arrivals = self.space.after_moving(arrivals + self._step_eur(eur, step))
        label = self._curves.operations[step.start].label
        if not will_do.any():
            return (
                f"{label}: no one set of {', '.join(self._lineups.names)} meets the demand for the next "
                f"{len(step) * self.period_minutes} minutes, and their minimum times allow no shorter step"
            )
        differs = self._lineups.counts[reachable, None] != self._lineups.counts[will_do]
        fewest = differs.reshape(-1, len(self._lineups.groups))[differs.sum(axis=-1).argmin()]
        units = [
            f"{' and '.join(group.names)} (min_run_h = {group.switching.min_run_h:g}, "
            f"min_off_h = {group.switching.min_off_h:g})"
            for group, in_the_way in zip(self._lineups.groups, fewest, strict=True)
            if in_the_way
        ]
        return f"{label}: no schedule meets the demand and keeps the minimum times of {' and '.join(units)}"
