"""Training tables. A feature is an array [day, time of day], or one that broadcasts to it; the last day is forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Bools, Floats
from flex_models.forecast.fundamentals import FROM_HISTORY, Fundamentals, estimate_from_history
from flex_models.market.history import Grid, known_mean, mean_over
from flex_models.market.holidays import SATURDAY, SUNDAY, day_types
from flex_models.market.series import FUNDAMENTALS

FEWEST_TRAINING_DAYS = 14


class ShortHistoryError(Exception):
    """Too few days to fit a model on."""


@dataclass(frozen=True)
class Sample:
    past: Floats  # [row, feature]
    target: Floats
    weights: Floats  # 1 for the newest day
    today: Floats

    @classmethod
    def of(cls, target: Floats, features: Sequence[Floats], days: int, half_life_days: float) -> "Sample":
        """Rows with a gap are left out. A gap in today's features is filled with their mean."""
        columns = [np.broadcast_to(feature, target.shape)[-days - 1 :] for feature in features]
        table, target = np.stack(columns, axis=-1), target[-days - 1 : -1]
        usable = ~np.isnan(table[:-1].sum(axis=-1) + target)
        if usable.sum() < FEWEST_TRAINING_DAYS * target.shape[1]:
            raise ShortHistoryError
        age_days = np.nonzero(usable)[0].max() - np.nonzero(usable)[0]
        past = table[:-1][usable]
        today = np.where(np.isnan(table[-1]), past.mean(axis=0), table[-1])
        return cls(past, target[usable], 0.5 ** (age_days / half_life_days), today)

    def where(self, keep: Bools) -> "Sample":
        if keep.sum() < 20:
            raise ShortHistoryError
        return Sample(self.past[keep], self.target[keep], self.weights[keep], self.today)


@dataclass(frozen=True)
class System:
    """The power system in GW, [day, hour]. `expected` has the quality of today's forecast on every day."""

    wind: Floats
    solar: Floats
    load: Floats

    @classmethod
    def actual(cls, fundamentals: Fundamentals) -> "System":
        return cls(*(mean_over(fundamentals.grid.by_day(fundamentals.mw[name]), 4) / 1000 for name in FUNDAMENTALS))

    def expected(self, fundamentals: Fundamentals) -> "System":
        """Where today is an estimate from history, so is each past day: a model then learns how far to trust it."""
        return System(
            *(
                estimate_from_history(name, gw, fundamentals.grid) if fundamentals.sources[name] == FROM_HISTORY else gw
                for name, gw in zip(FUNDAMENTALS, (self.wind, self.solar, self.load), strict=True)
            )
        )

    @property
    def residual(self) -> Floats:
        return self.load - self.wind - self.solar


def daily(values: Floats) -> Floats:
    return known_mean(values, axis=1)[:, None]


def calendar(grid: Grid) -> list[Floats]:
    """Saturday, and Sunday or holiday; and the same for the day before."""
    types = day_types(grid.days)[:, None]
    return [(shifted == kind).astype(float) for shifted in (types, np.roll(types, 1)) for kind in (SATURDAY, SUNDAY)]


def time_of_day(count: int, harmonics: int) -> list[Floats]:
    angle = 2 * np.pi * np.arange(count) / count
    return [wave(n * angle) for n in range(1, harmonics + 1) for wave in (np.sin, np.cos)]


def neighbours(values: Floats) -> tuple[Floats, Floats]:
    """The time before and the time after, within each day."""
    padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
    return padded[:, :-2], padded[:, 2:]


def ramps(hourly: Floats) -> Floats:
    """[day, quarter hour]: how far a smooth line through the hours lies from each hour's mean."""
    before, after = neighbours(hourly)
    return np.repeat((after - before) / 2, 4, axis=1) * np.tile([-0.375, -0.125, 0.125, 0.375], 24)
