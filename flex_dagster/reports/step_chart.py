"""Charts over one delivery day, laid out for inline SVG. A plotting library would add megabytes to every day's page.

Places are percentages of the plot. It stretches to any screen, while its labels are HTML and keep their size.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from flex_models.bidding.hull import Steps
from flex_models.market.calendar import clock_label, period_starts

SELLS, BUYS = "#0072b2", "#e08200"


@dataclass(frozen=True)
class Layer:
    """A value for each of the day's equal periods: a line, or with `base` a band."""

    label: str
    colour: str
    values: Sequence[float]
    base: Sequence[float] | None = None
    dashed: bool = False


class Switching(NamedTuple):
    """A period's net export by price: the lowest, and the price above which each higher one holds."""

    low_mw: float
    steps: Steps


class Zone(NamedTuple):
    """All the times and prices at which the site has one net export."""

    mw: float
    path: str
    colour: str
    opacity: float


@dataclass
class StepChart:
    title: str
    day: date
    layers: Sequence[Layer]
    note: str = ""
    switchings: Sequence[Switching] = ()  # one per period, drawn as zones behind the layers
    ticks: list[float] = field(init=False)

    def __post_init__(self) -> None:
        values = [value for layer in self.layers for value in (*layer.values, *(layer.base or ()))]
        lowest, highest = min(*values, 0), max(*values, 1)
        if prices := [price for switching in self.switchings for price, _ in switching.steps]:
            reach = max(highest - lowest, 100)  # a step far from any likely price must not flatten the rest
            lowest = max(min(lowest, min(prices) - 5), lowest - reach / 2)
            highest = min(max(highest, max(prices) + 5), highest + reach / 2)
        rough = (highest - lowest) / 7
        magnitude = 10 ** math.floor(math.log10(rough))
        step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= rough)
        self.ticks = (np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1) * step).tolist()

    def y(self, value: float) -> float:
        return round(float(np.interp(value, (self.ticks[0], self.ticks[-1]), (100, 0))), 2)

    def points(self, layer: Layer) -> str:
        outline = self._steps(layer.values) + (self._steps(layer.base)[::-1] if layer.base else [])
        return " ".join(outline)

    def _steps(self, values: Sequence[float]) -> list[str]:
        edges = np.linspace(0, 100, len(values) + 1)
        return [f"{edges[n + side]:.2f},{self.y(value):g}" for n, value in enumerate(values) for side in (0, 1)]

    @property
    def zones(self) -> list[Zone]:
        """By rising MW. Where the site neither buys nor sells, the chart stays white."""
        paths: dict[float, str] = {}
        for left, right, (low_mw, steps) in self._spans():
            edges = [100.0, *(self.y(price) for price, _ in steps), 0.0]
            for mw, (bottom, top) in zip((low_mw, *(mw for _, mw in steps)), pairwise(edges), strict=True):
                if mw and top < bottom:
                    paths[mw] = paths.get(mw, "") + f"M{left:.2f} {bottom:g}V{top:g}H{right:.2f}V{bottom:g}Z"
        most_mw = max(map(abs, paths), default=0)
        return [
            Zone(mw, path, SELLS if mw > 0 else BUYS, round(0.12 + 0.58 * abs(mw) / most_mw, 2))
            for mw, path in sorted(paths.items())
        ]

    @property
    def switch_lines(self) -> str:
        """A path along every switching price that the chart reaches."""
        return "".join(
            f"M{left:.2f} {self.y(price):g}H{right:.2f}"
            for left, right, switching in self._spans()
            for price, _ in switching.steps
            if self.ticks[0] <= price <= self.ticks[-1]
        )

    def _spans(self) -> Iterator[tuple[float, float, Switching]]:
        """From left to right, with alike neighbours joined."""
        right = 0.0
        for switching, alike in groupby(self.switchings):
            left, right = right, right + 100 * len(list(alike)) / len(self.switchings)
            yield left, right, switching


def hour_marks(day: date) -> list[tuple[float, str]]:
    """Every fourth hour, where the aFRR blocks begin."""
    starts = period_starts(day, 60)
    marks = [(round(100 * n / len(starts), 2), clock_label(start)) for n, start in enumerate(starts)]
    return [(x, label) for x, label in marks if int(label[:2]) % 4 == 0]
