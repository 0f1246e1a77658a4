"""Charts over one delivery day, laid out for inline SVG. A plotting library would add megabytes to every day's page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from flex_models.market.calendar import clock_label, period_starts

LEFT, RIGHT, TOP, BOTTOM = 46, 1090, 10, 250


@dataclass(frozen=True)
class Layer:
    """A value for each of the day's equal periods: a line, or with `base` a band."""

    label: str
    colour: str
    values: Sequence[float]
    base: Sequence[float] | None = None
    dashed: bool = False


@dataclass
class StepChart:
    title: str
    day: date
    layers: Sequence[Layer]
    note: str = ""
    ticks: list[float] = field(init=False)

    def __post_init__(self) -> None:
        values = [value for layer in self.layers for value in (*layer.values, *(layer.base or ()))]
        lowest, highest = min(*values, 0), max(*values, 1)
        rough = (highest - lowest) / 7
        magnitude = 10 ** math.floor(math.log10(rough))
        step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= rough)
        self.ticks = (np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1) * step).tolist()

    def y(self, value: float) -> float:
        return round(float(np.interp(value, (self.ticks[0], self.ticks[-1]), (BOTTOM, TOP))), 1)

    @property
    def hours(self) -> list[tuple[float, str]]:
        starts = period_starts(self.day, 60)
        marks = zip(np.linspace(LEFT, RIGHT, len(starts), endpoint=False), map(clock_label, starts), strict=True)
        return [(round(x, 1), label) for x, label in marks if int(label[:2]) % 2 == 0 and not label.endswith("B")]

    def points(self, layer: Layer) -> str:
        outline = self._steps(layer.values) + (self._steps(layer.base)[::-1] if layer.base else [])
        return " ".join(outline)

    def _steps(self, values: Sequence[float]) -> list[str]:
        edges = np.linspace(LEFT, RIGHT, len(values) + 1)
        return [f"{edges[n + side]:.1f},{self.y(value)}" for n, value in enumerate(values) for side in (0, 1)]
