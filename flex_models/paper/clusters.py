"""The paper's k-means clusters of wind, solar and residual load: once by the hour, once by the aFRR block."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.forecast.fundamentals import Fundamentals
from flex_models.market.calendar import BLOCKS_PER_DAY
from flex_models.market.series import SOLAR, WIND
from flex_models.threads import one_thread

if TYPE_CHECKING:
    from sklearn.pipeline import Pipeline

CLUSTERS = 4
_SEED = 0


@dataclass(frozen=True)
class Clusters:
    """Numbered from the lowest residual load to the highest."""

    labels: Ints  # per quarter hour of the grid; -1 where a forecast is missing
    centres_mw: Floats  # [cluster, (wind, solar, residual load)]


@dataclass(frozen=True)
class PaperClusters:
    hourly: Clusters  # for the intraday market
    block: Clusters  # for aFRR


def paper_clusters(fundamentals: Fundamentals) -> PaperClusters:
    """Both clusterings, fitted on the days before the delivery day."""
    grid = fundamentals.grid
    return PaperClusters(
        hourly=_clusters(fundamentals, np.arange(len(grid.slot)) // 4),
        block=_clusters(fundamentals, grid.day_number * BLOCKS_PER_DAY + grid.slot // 16),
    )


def _clusters(fundamentals: Fundamentals, group: Ints) -> Clusters:
    columns = (fundamentals.mw[WIND], fundamentals.mw[SOLAR], fundamentals.residual_load_mw)
    means = np.column_stack([np.bincount(group, column) / np.bincount(group) for column in columns])
    complete = ~np.isnan(means).any(axis=1)
    past = np.arange(len(means)) < group[fundamentals.grid.today][0]
    labels = np.full(len(means), -1)
    with one_thread():
        model = _fit(means[complete & past].tobytes())
        labels[complete] = model.predict(means[complete])
    centres = model[0].inverse_transform(model[-1].cluster_centers_)
    order = np.argsort(centres[:, 2])
    return Clusters(np.where(labels >= 0, np.argsort(order)[labels], -1)[group], centres[order])


@lru_cache(maxsize=4)
def _fit(means: bytes) -> "Pipeline":
    """Cached, as a day's three gates see the same history."""
    from sklearn.cluster import KMeans
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    model = make_pipeline(StandardScaler(), KMeans(CLUSTERS, n_init=4, random_state=_SEED))
    return model.fit(np.frombuffer(means).reshape(-1, 3))
