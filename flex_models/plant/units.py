"""A unit as the solvers see it: off, or on the line between two neighbouring operating points."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from flex_models.arrays import Floats
from flex_models.schema import Model

PRODUCTS = ("electricity", "heat", "cooling")
ELECTRICITY, HEAT, COOLING, GAS = range(4)  # the columns of `Unit.flows_mw`
MAX_UNITS = 60
MAX_POINTS = 20
MAX_MW = 2000.0

Flow = Annotated[float, Field(ge=-MAX_MW, le=MAX_MW)]
Point = tuple[float, float, float, float]  # MW of electricity, heat and cooling given, and of gas burnt
IDLE: Point = (0.0, 0.0, 0.0, 0.0)


class OperatingPoint(Model):
    """MW, as users state and read them: outputs positive, inputs negative."""

    gas: float = Field(default=0.0, ge=-MAX_MW, le=0)
    electricity: Flow = 0.0
    heat: Flow = 0.0
    cooling: Flow = 0.0

    def point(self) -> Point:
        return self.electricity, self.heat, self.cooling, 0.0 - self.gas


class Switching(NamedTuple):
    """What ties a scheduled unit's periods together."""

    start_cost_eur: float = 0.0
    min_run_h: float = 0.0
    min_off_h: float = 0.0
    on_request: bool = False  # an aFRR request may start or stop it


class Bonus(NamedTuple):
    """The CHP surcharge on a unit's electricity."""

    eur_per_mwh: float = 0.0
    feed_in_only: bool = False
    lapses: bool = False  # in this period, as the day-ahead price is zero or less

    @property
    def on_output_eur_per_mwh(self) -> float:
        return self.eur_per_mwh * (not self.feed_in_only)

    @property
    def on_feed_in_eur_per_mwh(self) -> float:
        return self.eur_per_mwh * self.feed_in_only


class Unit(NamedTuple):
    """A plain tuple, as it is part of many a cache's key."""

    name: str
    points: tuple[Point, ...]  # from the lowest load up; a single point is a unit that is off or at full load
    upkeep_eur_per_h: float = 0.0
    upkeep_eur_per_mwh: float = 0.0  # of its main product
    switching: Switching | None = None  # None: it is free, and starts and stops at any time and no cost
    must_run: bool = False
    fuel_surcharge_eur_per_mwh: float = 0.0  # of gas burnt; below zero, a relief
    bonus: Bonus = Bonus()
    provides_afrr: bool = True

    def flows_mw(self) -> Floats:
        """One row per point. A single point stands twice, so that every unit has a segment."""
        return np.array(self.points * 2 if len(self.points) == 1 else self.points, dtype=float)

    @property
    def main_product(self) -> int:
        """The first of electricity, heat and cooling that it gives; for a unit that gives none, what it takes most."""
        flows = self.flows_mw()[:, :GAS]
        given = np.flatnonzero(flows.max(axis=0) > 0)
        return int(given[0] if len(given) else flows.min(axis=0).argmin())

    @property
    def generates(self) -> bool:
        return any(point[ELECTRICITY] > 0 for point in self.points)

    @property
    def has_minimum_load(self) -> bool:
        return self.points[0] != IDLE

    @property
    def fixed_upkeep_eur_per_h(self) -> float:
        """What no dispatch can avoid."""
        return self.upkeep_eur_per_h * self.must_run

    def variable_eur_per_h(self) -> Floats:
        """At each row of `flows_mw`: the upkeep and the levies that depend on this unit's load alone."""
        flows_mw = self.flows_mw()
        by_output = self.upkeep_eur_per_mwh * np.abs(flows_mw[:, self.main_product])
        upkeep = by_output + self.upkeep_eur_per_h - self.fixed_upkeep_eur_per_h
        bonus = self.bonus.on_output_eur_per_mwh * (not self.bonus.lapses) * flows_mw[:, ELECTRICITY]
        return upkeep + self.fuel_surcharge_eur_per_mwh * flows_mw[:, GAS] - bonus


Plant = tuple[Unit, ...]
Running = tuple[str, ...]  # the names of the scheduled units that run, in the site file's order


class Demand(NamedTuple):
    """What the plant must give, in MW."""

    electricity: float
    heat: float
    cooling: float


def with_running(plant: Plant, running: Running) -> Plant:
    """The free units, and of the scheduled ones just those named, which then cannot stop."""
    return tuple(
        unit._replace(must_run=True) if unit.switching else unit
        for unit in plant
        if unit.name in running or not unit.switching
    )


def can_line_up(plant: Plant, running: Running) -> bool:
    """Whether none of those scheduled units is out, and no other is forced to run."""
    scheduled = {unit.name: unit.must_run for unit in plant if unit.switching}
    return {name for name, forced in scheduled.items() if forced} <= set(running) <= set(scheduled)


def has_variable_costs(plant: Plant) -> bool:
    """Beside those of the gas."""
    return any(
        unit.upkeep_eur_per_mwh
        or unit.upkeep_eur_per_h > unit.fixed_upkeep_eur_per_h
        or unit.fuel_surcharge_eur_per_mwh
        or unit.bonus.on_output_eur_per_mwh
        for unit in plant
    )


def output_range_mw(plant: Plant, product: str) -> tuple[float, float]:
    """Least and most of one product, ignoring the balances of the others."""
    column = PRODUCTS.index(product)
    choices = [[point[column] for point in unit.points] + [0.0] * (not unit.must_run) for unit in plant]
    return float(sum(map(min, choices))), float(sum(map(max, choices)))


def beyond_the_units(plant: Plant, demand: Demand, from_stores_mw: Iterable[float] = (0, 0, 0)) -> str | None:
    """Says so if the demand for heat or cooling is more than all units and that much from the stores can give."""
    for product, asked_mw, stores_mw in list(zip(PRODUCTS, demand, from_stores_mw, strict=True))[HEAT:]:
        if asked_mw > (most_mw := output_range_mw(plant, product)[1] + stores_mw) + 1e-6:
            return (
                f"the {product} demand is {asked_mw:g} MW, but the plant can give at most {most_mw:g} MW: "
                f"{asked_mw - most_mw:.3g} MW are missing"
            )
    return None


def require_unique(names: Iterable[str]) -> None:
    doubled = [name for name, count in Counter(names).items() if count > 1]
    if doubled:
        raise ValueError(f"two units are named {doubled[0]}")
