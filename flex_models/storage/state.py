"""How full each store is: by name as documents have it, and as arrays in the site file's order."""

from collections.abc import Mapping, Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.schema import Model
from flex_models.storage.stores import TOLERANCE_MWH, Band, Store


class StoreState(Model):
    """The level that is expected at a moment, and the band in which it is sure to lie."""

    level_mwh: float
    low_mwh: float
    high_mwh: float

    @classmethod
    def exactly(cls, level_mwh: float) -> "StoreState":
        return cls(level_mwh=level_mwh, low_mwh=level_mwh, high_mwh=level_mwh)

    def holds(self, level_mwh: float) -> bool:
        return self.low_mwh - TOLERANCE_MWH <= level_mwh <= self.high_mwh + TOLERANCE_MWH


class StoreStep(StoreState):
    """A period's flow into the store, and its state at the period's end."""

    flow_mw: float


Levels = dict[str, StoreState]  # by the stores' names


def by_name(stores: Sequence[Store], values: Floats) -> dict[str, float]:
    return {store.name: round(float(value), 9) + 0.0 for store, value in zip(stores, values, strict=True)}


def store_states(stores: Sequence[Store], level_mwh: Floats, band: Band) -> Levels:
    level, low, high = (by_name(stores, mwh) for mwh in (level_mwh, *band))
    return {name: StoreState(level_mwh=level[name], low_mwh=low[name], high_mwh=high[name]) for name in level}


def store_steps(stores: Sequence[Store], flows_mw: Floats, level_mwh: Floats, band: Band) -> dict[str, StoreStep]:
    flows, states = by_name(stores, flows_mw), store_states(stores, level_mwh, band)
    return {name: StoreStep(flow_mw=flows[name], **dict(state)) for name, state in states.items()}


def levels_of(stores: Sequence[Store], states: Mapping[str, StoreState]) -> Floats:
    return np.array([states[store.name].level_mwh for store in stores], dtype=float)


def flows_of(stores: Sequence[Store], steps: Mapping[str, StoreStep]) -> Floats:
    """A store that is not named stands idle."""
    return np.array([steps[store.name].flow_mw if store.name in steps else 0.0 for store in stores], dtype=float)


def band_of(stores: Sequence[Store], states: Mapping[str, StoreState]) -> Band:
    edges_mwh = [(states[store.name].low_mwh, states[store.name].high_mwh) for store in stores]
    return Band(*np.array(edges_mwh, dtype=float).reshape(-1, 2).T.copy())


def within_limits(stores: Sequence[Store], given: Mapping[str, StoreState]) -> Levels:
    """For today's stores, which may differ from those that `given` was made for. One that is not named is half full."""
    levels = {}
    for store in stores:
        state = given.get(store.name, StoreState.exactly(store.half_full_mwh))
        most_mwh = store.least_mwh + store.usable_mwh
        levels[store.name] = StoreState(
            **{key: min(max(getattr(state, key), store.least_mwh), most_mwh) for key in StoreState.model_fields}
        )
    return levels
