"""Lineups: the sets of scheduled units that can run together. Identical units are counted, not told apart."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.plant.units import Plant, Running, Switching, Unit


class Availability(NamedTuple):
    periods: tuple[bool, ...] = ()  # of the day
    minutes_after: float = math.inf  # from the day's end to its next outage, where a minimum run could reach that
    variants: tuple[Unit, ...] = ()  # what it is in those periods, but for its name


class Group(NamedTuple):
    """Scheduled units that are alike in everything but their name."""

    names: tuple[str, ...]
    switching: Switching
    availability: Availability


@dataclass(frozen=True)
class Lineups:
    """A lineup's number has one digit per group: how many of the group run. A plant with no state has one lineup."""

    names: tuple[str, ...]  # of all scheduled units, in the site file's order
    groups: tuple[Group, ...]

    @classmethod
    def of(cls, plant: Plant, availability: Callable[[Unit], Availability] = lambda _: Availability()) -> "Lineups":
        alike: dict[tuple[Unit, Switching, Availability], list[str]] = {}
        for unit in plant:
            if unit.switching:
                alike.setdefault((unit._replace(name=""), unit.switching, availability(unit)), []).append(unit.name)
        groups = tuple(Group(tuple(names), switching, when) for (_, switching, when), names in alike.items())
        return cls(tuple(unit.name for unit in plant if unit.switching), groups)

    def __len__(self) -> int:
        return self.count

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(group.names) + 1 for group in self.groups)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def counts(self) -> Ints:
        """[lineup, group]: how many run."""
        return np.array(list(np.ndindex(self.shape)), np.int64).reshape(len(self), len(self.groups))

    def number(self, running: Running) -> int:
        number = 0
        for group in self.groups:
            number = number * (len(group.names) + 1) + sum(name in running for name in group.names)
        return number

    def running(self, lineup: int, before: Running = ()) -> Running:
        """The lineup's units. Of identical ones, first those that ran `before`."""
        return self.in_order(
            name
            for group, count in zip(self.groups, self.counts[lineup], strict=True)
            for name in sorted(group.names, key=lambda name: name not in before)[:count]
        )

    def in_order(self, names: Iterable[str]) -> Running:
        """Those of `names` that are scheduled units."""
        given = set(names)
        return tuple(name for name in self.names if name in given)

    @property
    def switch_on_request(self) -> bool:
        return any(group.switching.on_request for group in self.groups)

    def request_start_costs_eur(self, lineup: int) -> Floats:
        """Per lineup: what it costs to go there for a request, and back. Infinite where a request may not."""
        eur = np.zeros(len(self))
        for group, switched in zip(self.groups, np.abs(self.counts - self.counts[lineup]).T, strict=True):
            eur += (
                switched * group.switching.start_cost_eur
                if group.switching.on_request
                else np.where(switched, np.inf, 0)
            )
        return eur
