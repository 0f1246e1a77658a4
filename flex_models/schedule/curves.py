"""The cost curves of every lineup through a day, from which a schedule picks one per period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.plant import cycling
from flex_models.plant.curves import Axis, CostCurves, Operation, Switched
from flex_models.plant.dispatch import upkeep_weight
from flex_models.plant.ticks import NO_CURVE, Connection, TickCurve, require_few_ticks, tick_curve
from flex_models.plant.units import Running, beyond_the_units, can_line_up, output_range_mw, with_running
from flex_models.schedule.lineups import Lineups

Schedule = tuple[Running, ...]  # per period


@dataclass(frozen=True)
class LineupCurves:
    operations: tuple[Operation, ...]
    lineups: Lineups
    axis: Axis
    rows: Sequence[Sequence[TickCurve]]  # [lineup][period]
    imbalance_prices: Floats  # [period]
    hours_per_request: float  # each request that switches a unit is taken to pay for a start

    def valuing_imbalance_at(self, prices: Floats) -> "LineupCurves":
        """With imbalance bought and sold at these prices, one per period. Until then only its penalty counts."""
        has_imbalance = any(row.imbalance_mw.any() for rows in self.rows for row in rows)
        return replace(self, imbalance_prices=prices) if has_imbalance else self

    @cached_property
    def mw(self) -> Floats:
        return self.axis.mw

    @cached_property
    def eur_per_h(self) -> Floats:
        """C(y; s), as [period, lineup, tick]."""
        eur_per_h = np.empty((len(self.operations), len(self.lineups), self.axis.width))
        for lineup in range(len(self.lineups)):
            eur_per_h[:, lineup] = self.of_lineup(lineup).eur_per_h
        return eur_per_h

    @cached_property
    def request_eur_per_h(self) -> Floats:
        """R(y; s) = min of C(y; s') + starts(s, s') over the lineups s' to which a request may switch."""
        if not self.lineups.switch_on_request:
            return self.eur_per_h
        by_group = self.eur_per_h.reshape(len(self.operations), *self.lineups.shape, -1).copy()
        for number, group in enumerate(self.lineups.groups):
            if group.switching.on_request:
                by_count = np.moveaxis(by_group, 1 + number, 0)
                start_eur_per_h = group.switching.start_cost_eur / self.hours_per_request
                for sweep in (by_count, by_count[::-1]):
                    for count in range(1, len(sweep)):
                        np.minimum(sweep[count], sweep[count - 1] + start_eur_per_h, out=sweep[count])
        return by_group.reshape(self.eur_per_h.shape)

    @cached_property
    def can_run(self) -> Bools:
        """[period, lineup]: whether it meets the demand at any tick."""
        return np.array([[len(row.gas_mw) > 0 for row in rows] for rows in self.rows]).T

    def nearest_that_runs(self, period: int, running: Sequence[str]) -> Running:
        """Those units, less any that is out. If they cannot meet the demand, the lineup with the fewest changes."""
        if (pinned := self.operations[period].pinned) is not None:
            return pinned
        available = self.lineups.in_order(unit.name for unit in self.operations[period].plant if unit.name in running)
        if self.can_run[period, number := self.lineups.number(available)]:
            return available
        changes = np.abs(self.lineups.counts - self.lineups.counts[number]).sum(axis=1)
        return self.lineups.running(int(np.where(self.can_run[period], changes, np.inf).argmin()), available)

    def serving(self, period: int, planned: Running, requested_mw: Floats) -> list[Running]:
        """Per net export, the units that a request to go there leaves running."""
        eur_per_h = self.eur_per_h[period] + self._request_starts_eur_per_h(self.lineups.number(planned))[:, None]
        if not len(reached := np.flatnonzero(np.isfinite(eur_per_h).any(axis=0))):
            return [planned] * len(requested_mw)
        columns = reached[np.abs(self.mw[reached] - requested_mw[:, None]).argmin(axis=1)]
        return [self.lineups.running(lineup, planned) for lineup in eur_per_h[:, columns].argmin(axis=0)]

    def _request_starts_eur_per_h(self, planned: int) -> Floats:
        """Per lineup. Of equal costs, the planned lineup's comes first."""
        reluctance = 1e-6 * (np.arange(len(self.lineups)) != planned)
        return self.lineups.request_start_costs_eur(planned) / self.hours_per_request + reluctance

    def of_lineup(self, lineup: int) -> CostCurves:
        """With one lineup all day, and no switching on request."""
        running = [self.lineups.running(lineup)] * len(self.operations)
        return CostCurves.of(self.operations, running, self.axis, self.rows[lineup], self.imbalance_prices)

    def along(self, schedule: Sequence[Running]) -> CostCurves:
        """The curves of a plant that follows this schedule."""
        numbers = [self.lineups.number(running) for running in schedule]
        rows = [self.rows[lineup][t] for t, lineup in enumerate(numbers)]
        curves = CostCurves.of(self.operations, schedule, self.axis, rows, self.imbalance_prices)
        if not self.lineups.switch_on_request:
            return curves
        start_eur_per_h = np.array([self._request_starts_eur_per_h(n) for n in numbers])
        serving = np.array(
            [(eur + added[:, None]).argmin(axis=0) for eur, added in zip(self.eur_per_h, start_eur_per_h, strict=True)]
        )
        starts = np.take_along_axis(start_eur_per_h, serving, axis=1).round(5)
        serving = np.where(np.isfinite(starts), serving, np.array(numbers)[:, None])
        starts = np.where(np.isfinite(starts), starts, 0.0)
        return replace(
            curves, switched=Switched(self._tick_by_tick(serving, schedule), serving, starts, self.hours_per_request)
        )

    @cached_property
    def cheapest(self) -> CostCurves:
        """At each tick the cheapest lineup's: the plant, if starts were free. It shows the plant's whole range."""
        return self._tick_by_tick(self.eur_per_h.argmin(axis=1), [()] * len(self.operations))

    def range_mw(self, period: int) -> tuple[float, float]:
        """The lowest and the highest net export of any lineup."""
        feasible = self.mw[np.isfinite(self.eur_per_h[period]).any(axis=0)]
        return float(feasible[0]), float(feasible[-1])

    def _tick_by_tick(self, lineup: Ints, schedule: Sequence[Running]) -> CostCurves:
        """Each [period, tick] from the lineup that is named for it."""
        gas_mw, upkeep, imbalance_mw = np.empty((3, *lineup.shape))
        levies = None
        for number in np.unique(lineup):
            curves, here = self.of_lineup(number), lineup == number
            gas_mw[here], upkeep[here] = curves.gas_mw[here], curves.upkeep_eur_per_h[here]
            imbalance_mw[here] = curves.imbalance_mw[here]
            if curves.levies is not None:
                levies = np.where(here[..., None], curves.levies, 0.0 if levies is None else levies)
        return CostCurves(
            self.operations, tuple(schedule), self.axis, gas_mw, upkeep, imbalance_mw, self.imbalance_prices, levies
        )


def lineup_curves(
    operations: Sequence[Operation],
    tick_mw: float,
    lineups: Lineups | None = None,
    hours_per_request: float = 0.25,
    exact_ticks: bool = False,
) -> LineupCurves:
    """Raises if there is a period in which no lineup meets the demand.

    `exact_ticks` is the paper's problem as it stands: no imbalance, and no unit below its minimum load.
    """
    lineups = lineups or Lineups.of(operations[0].plant)
    all_running = [lineups.running(lineup) for lineup in range(len(lineups))]

    def row(operation: Operation, running: Running) -> TickCurve:
        connection = Connection(round(1 / tick_mw), operation.max_import_mw, operation.max_export_mw, exact_ticks)
        return _row(operation, running, connection)

    def meets_demand(operation: Operation) -> bool:
        return any(len(row(operation, running).gas_mw) for running in all_running)

    # Periods often repeat one another, as where the demand is hourly.
    distinct = {(given := replace(operation, label="")): given for operation in operations}
    if not exact_ticks:
        distinct = {given: with_cycling(given, cycling.units_above(given.plant, given.demand)) for given in distinct}
    by_lineup = [[row(operation, running) for operation in distinct.values()] for running in all_running]
    places = {given: place for place, given in enumerate(distinct)}
    order = [places[replace(operation, label="")] for operation in operations]

    for place, (given, operation) in enumerate(distinct.items()):
        if any(len(rows[place].gas_mw) for rows in by_lineup):
            continue
        choices = () if exact_ticks else cycling.further_choices(given.plant, operation.cycling)
        tries = [operation, *(with_cycling(given, names) for names in choices)]
        if (found := next(filter(meets_demand, tries), None)) is None:
            unlimited = meets_demand(replace(tries[-1], max_import_mw=np.inf, max_export_mw=np.inf))
            raise FlexbidError(f"{operations[order.index(place)].label}: {why_not(given, unlimited, exact_ticks)}")
        distinct[given] = found
        for rows, running in zip(by_lineup, all_running, strict=True):
            rows[place] = row(found, running)

    runs = [row for rows in by_lineup for row in rows if len(row.gas_mw)]
    first_tick = min(row.first_tick for row in runs)
    axis = Axis(round(1 / tick_mw), first_tick, max(row.first_tick + len(row.gas_mw) for row in runs) - first_tick)
    require_few_ticks(axis.width)
    final = list(distinct.values())
    return LineupCurves(
        operations=tuple(
            replace(final[place], label=given.label) for place, given in zip(order, operations, strict=True)
        ),
        lineups=lineups,
        axis=axis,
        rows=[[rows[place] for place in order] for rows in by_lineup],
        imbalance_prices=np.zeros(len(operations)),
        hours_per_request=hours_per_request,
    )


def _row(operation: Operation, running: Running, connection: Connection) -> TickCurve:
    running = running if operation.pinned is None else operation.pinned
    if not can_line_up(operation.plant, running):
        return NO_CURVE
    plant = with_running(operation.plant, running)
    return tick_curve(plant, operation.demand, connection, upkeep_weight(plant, operation.gas_eur_per_mwh))


def with_cycling(operation: Operation, names: tuple[str, ...]) -> Operation:
    return replace(operation, plant=cycling.with_cycling(operation.plant, names), cycling=names)


def why_not(operation: Operation, runs_unlimited: bool, exact_ticks: bool = False) -> str:
    demand = operation.demand
    if runs_unlimited:
        missing_mw = demand.electricity - operation.max_import_mw - output_range_mw(operation.plant, "electricity")[1]
        at_least = f": at least {missing_mw:.3g} MW are missing" * (missing_mw > 0)
        return f"the plant cannot meet {demand.electricity:g} MW of electricity demand within the grid limits{at_least}"
    if forced := [unit.name for unit in operation.plant if unit.must_run]:
        return (
            f"no mix of units gives {demand.heat:g} MW of heat and {demand.cooling:g} MW of cooling while "
            f"{' and '.join(forced)} must run; check the outages"
        )
    if missing := beyond_the_units(operation.plant, demand):
        return missing
    return (
        f"no mix of units gives {demand.heat:g} MW of heat and {demand.cooling:g} MW of cooling together"
        f"{' with a net export of whole ticks' * exact_ticks}; check the minimum loads"
    )
