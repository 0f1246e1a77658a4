"""Values on a grid of levels that spans a band. The last three axes of an array are the kinds of store."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.storage.stores import KINDS, Band, Pools

OUT_OF_BAND_EUR_PER_MWH = 300.0  # steers a level back; it is never paid
_POINTS = (33, 17, 9, 7, 5, 4, 3)

Shape = tuple[int, ...]


def grid_shape(pools: Pools, most_points: float, most_per_store: int) -> Shape:
    """The finest grid within the budget, and at least three points for each kind of store that the site has."""
    present = (pools.most_mwh > 0).tolist()
    points = next((n for n in _POINTS if n <= most_per_store and n ** sum(present) <= most_points), _POINTS[-1])
    return tuple(points if has else 1 for has in present)


def grid_levels(band: Band, shape: Shape) -> list[Floats]:
    """Per kind, the levels of its points."""
    return [np.linspace(low, high, points) for low, high, points in zip(*band, shape, strict=True)]


def point_weights(level_mwh: Floats, low_mwh: float, high_mwh: float, points: int) -> Floats:
    """[..., point]: the weights that read a value at each level. Beyond the band they read its edge."""
    place = ((level_mwh - low_mwh) / max(high_mwh - low_mwh, 1e-12)).clip(0, 1) * (points - 1)
    return np.maximum(1 - np.abs(place[..., None] - np.arange(points)), 0)


def outside_mwh(level_mwh: Floats, low_mwh: float, high_mwh: float) -> Floats:
    return np.maximum(np.maximum(low_mwh - level_mwh, level_mwh - high_mwh), 0)


def read(
    values: Floats, band: Band, levels_mwh: list[Floats], outside_eur_per_mwh: float = OUT_OF_BAND_EUR_PER_MWH
) -> Floats:
    """The values on another grid, given by its levels. A grid is infinite as a whole or not at all."""
    if band.is_empty:
        return np.full((*values.shape[: -len(KINDS)], *map(len, levels_mwh)), np.inf)
    finite = np.isfinite(values[..., :1, :1, :1])
    values = np.where(finite, values, 0.0)
    for kind, level_mwh in enumerate(levels_mwh):
        low_mwh, high_mwh, along = band.low_mwh[kind], band.high_mwh[kind], values.swapaxes(kind - len(KINDS), -1)
        along = along @ point_weights(level_mwh, low_mwh, high_mwh, along.shape[-1]).T
        values = (along + outside_eur_per_mwh * outside_mwh(level_mwh, low_mwh, high_mwh)).swapaxes(
            kind - len(KINDS), -1
        )
    return np.ascontiguousarray(np.where(finite, values, np.inf))


def read_at(
    values: Floats, band: Band, level_mwh: Floats, outside_eur_per_mwh: float = OUT_OF_BAND_EUR_PER_MWH
) -> Floats:
    return read(values, band, list(level_mwh[:, None]), outside_eur_per_mwh)[..., 0, 0, 0]


def fill_gaps(values: Floats, step_eur: Floats) -> None:
    """Gives each infinite point of a grid its neighbour's value, and `step_eur`, [..., kind], more for each step.

    An infinity cannot be read between points: it would eat the range.
    """
    gaps = np.isinf(values)
    if not (gaps != gaps[..., :1, :1, :1]).any():
        return
    for kind in range(len(KINDS)):
        along = np.moveaxis(values, kind - len(KINDS), 0)
        for sweep in (along, along[::-1]):
            for point in range(1, len(sweep)):
                beside = sweep[point - 1] + step_eur[..., kind, None, None]
                np.copyto(sweep[point], beside, where=np.isinf(sweep[point]))
