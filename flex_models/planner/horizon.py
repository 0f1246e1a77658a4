"""The planner's steps of time, and its units in groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.plant.curves import Operation
from flex_models.plant.units import ELECTRICITY, GAS, Demand, Running, Switching, Unit
from flex_models.schedule.state import UnitState

_LARGE_MINIMUM_LOAD_MW = 0.5  # of electricity: a gap that no position can pass over


@dataclass(frozen=True)
class Group:
    """Units that the planner does not tell apart.

    Committed ones are identical, and a whole number of them runs. Free ones have the same shape, and are one unit of
    their joint size, which runs at any mix of its points and standstill.
    """

    names: tuple[str, ...]
    variants: tuple[Unit, ...]  # per step: one of them; of free ones, scaled to a size of 1
    available: Floats  # [step]: how many, or their joint size
    is_committed: bool

    @property
    def switching(self) -> Switching:
        return self.variants[0].switching or Switching()

    @cached_property
    def points(self) -> Floats:
        """[step, point, the columns of `Unit.flows_mw`]. A derated unit repeats its last point."""
        most = max(len(unit.points) for unit in self.variants)
        return np.array([[*unit.points, *unit.points[-1:] * (most - len(unit.points))] for unit in self.variants])

    def variable_eur_per_h(self) -> Floats:
        """[step, point]: upkeep and the surcharge on fuel."""
        unit = self.variants[0]
        by_output = unit.upkeep_eur_per_mwh * np.abs(self.points[..., unit.main_product])
        return unit.upkeep_eur_per_h + by_output + unit.fuel_surcharge_eur_per_mwh * self.points[..., GAS]


@dataclass(frozen=True)
class Horizon:
    """The delivery day's open periods, and then the look-ahead. Units switch at the start of a slot."""

    operations: tuple[Operation, ...]
    hours: Floats  # [step]
    slot: Ints  # [step]
    block: Ints  # [step of the delivery day]: its aFRR block
    first_period: Ints  # [step of the delivery day]: counted from the first that is open

    @property
    def day(self) -> slice:
        return slice(len(self.block))

    @property
    def day_slots(self) -> int:
        return int(self.slot[self.day][-1]) + 1

    def mean_per_step(self, by_period: Floats) -> Floats:
        counts = np.diff([*self.first_period, len(by_period)])
        return (np.add.reduceat(by_period, self.first_period).T / counts).T

    def by_slot(self) -> "Horizon":
        """With one step for each slot, at its mean demand. Itself, if that would change its groups or nothing."""
        firsts = np.unique(self.slot, return_index=True)[1]
        if len(firsts) == len(self.slot):
            return self
        operations = [
            replace(
                min(steps, key=lambda each: len(each.plant)),
                demand=Demand(*np.mean([each.demand for each in steps], axis=0).tolist()),
            )
            for steps in (self.operations[first:end] for first, end in pairwise([*firsts, len(self.slot)]))
        ]
        hours, in_day = np.add.reduceat(self.hours, firsts), firsts[: self.day_slots]
        coarse = Horizon(
            tuple(operations), hours, np.arange(len(firsts)), self.block[in_day], self.first_period[in_day]
        )
        return coarse if [g.names for g in coarse.committed] == [g.names for g in self.committed] else self

    @cached_property
    def slot_starts_h(self) -> Floats:
        """From the first step on."""
        return (np.cumsum(self.hours) - self.hours)[np.unique(self.slot, return_index=True)[1]]

    def least_in_slot(self, by_step: Floats) -> Floats:
        return np.minimum.reduceat(by_step, np.unique(self.slot, return_index=True)[1])

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        by_name: dict[str, list[Unit | None]] = {}
        for step, operation in enumerate(self.operations):
            for unit in operation.plant:
                by_name.setdefault(unit.name, [None] * len(self.hours))[step] = _without_day(unit)
        committed: dict[tuple[Unit | None, ...], list[str]] = {}
        free: dict[Unit, Floats] = {}
        for name, by_step in by_name.items():
            if any(unit and _needs_commitment(unit) for unit in by_step):
                committed.setdefault(tuple(by_step), []).append(name)
                continue
            for variant, steps in groupby(range(len(by_step)), key=by_step.__getitem__):
                if variant and (size := float(np.abs(variant.points).max())):
                    free.setdefault(_scaled(variant, size), np.zeros(len(by_step)))[list(steps)] += size
        return (
            *(_committed(tuple(names), by_step) for by_step, names in committed.items()),
            *(Group((), (unit,) * len(sizes), sizes, False) for unit, sizes in free.items()),
        )

    @property
    def committed(self) -> tuple[Group, ...]:
        return tuple(group for group in self.groups if group.is_committed)

    def named(self, counts: Floats, opening: Mapping[str, UnitState], order: Sequence[str]) -> list[Running]:
        """Per period of the day, the units of `order` that run, from the counts [slot, committed group].

        Of identical units, the one that has waited longest switches first, which keeps the minimum times.
        """
        running = {name: state.running for name, state in opening.items()}
        free_from_h = {name: state.locked_minutes / 60 for name, state in opening.items()}
        by_slot = []
        for start_h, its_counts in zip(self.slot_starts_h, counts.round().astype(int), strict=True):
            for group, count in zip(self.committed, its_counts, strict=True):
                names = [name for name in group.names if name in running]
                change = count - sum(running[name] for name in names)
                waiting = sorted((n for n in names if running[n] == (change < 0)), key=free_from_h.__getitem__)
                for name in waiting[: abs(change)]:
                    minimum_h = group.switching.min_run_h if change > 0 else group.switching.min_off_h
                    running[name], free_from_h[name] = bool(change > 0), start_h + minimum_h
            available = {name for group in self.committed for name in group.names}
            by_slot.append(tuple(name for name in order if running[name] and name in available))
        return [by_slot[slot] for slot in self.slot[self.day]]


def _without_day(unit: Unit) -> Unit:
    """The planner has prices of its own, by which the bonus lapses."""
    return unit._replace(name="", bonus=unit.bonus._replace(lapses=False))


def _needs_commitment(unit: Unit) -> bool:
    """A small boiler or chiller can go on and off within a period. An engine cannot, with or without a start cost."""
    is_large = abs(unit.points[0][ELECTRICITY]) > _LARGE_MINIMUM_LOAD_MW
    return bool(unit.switching) or unit.must_run or (unit.has_minimum_load and (unit.generates or is_large))


def _scaled(unit: Unit, size: float) -> Unit:
    points = tuple(tuple(point) for point in (np.array(unit.points) / size).round(6).tolist())
    return unit._replace(points=points, upkeep_eur_per_h=round(unit.upkeep_eur_per_h / size, 6))


def _committed(names: tuple[str, ...], by_step: Sequence[Unit | None]) -> Group:
    any_one = next(unit for unit in by_step if unit)._replace(must_run=False)
    available = np.array([len(names) * bool(unit) for unit in by_step], dtype=float)
    return Group(names, tuple(unit or any_one for unit in by_step), available, True)
