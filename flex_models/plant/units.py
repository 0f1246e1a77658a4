"""A unit as the solvers see it: off, or on the line between two neighbouring operating points."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from flex_models.arrays import Floats
from flex_models.schema import Model

PRODUCTS = ("electricity", "heat", "cooling")
MAX_UNITS = 60
MAX_POINTS = 20
MAX_MW = 2000.0

Flow = Annotated[float, Field(ge=-MAX_MW, le=MAX_MW)]


class OperatingPoint(Model):
    """MW: outputs positive, inputs negative."""

    gas: float = Field(default=0.0, ge=-MAX_MW, le=0)
    electricity: Flow = 0.0
    heat: Flow = 0.0
    cooling: Flow = 0.0


class Unit(Model):
    name: str = Field(min_length=1, max_length=100)
    points: tuple[OperatingPoint, ...] = Field(min_length=2, max_length=MAX_POINTS)

    def flows_mw(self) -> Floats:
        """One row per point: electricity, heat and cooling given, then gas burnt (positive)."""
        return np.array([[p.electricity, p.heat, p.cooling, -p.gas] for p in self.points])


Plant = tuple[Unit, ...]


class Demand(NamedTuple):
    """What the plant must give, in MW."""

    electricity: float
    heat: float
    cooling: float


def output_range_mw(plant: Plant, product: str) -> tuple[float, float]:
    """Least and most of one product, ignoring the balances of the others."""
    flows = [unit.flows_mw()[:, PRODUCTS.index(product)] for unit in plant]
    return float(sum(min(f.min(), 0) for f in flows)), float(sum(max(f.max(), 0) for f in flows))


def require_unique(names: Iterable[str]) -> None:
    doubled = [name for name, count in Counter(names).items() if count > 1]
    if doubled:
        raise ValueError(f"two units are named {doubled[0]}")
