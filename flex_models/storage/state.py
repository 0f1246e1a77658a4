"""How full each store is, by name as documents have it, and per kind as the bids work on it."""

from collections.abc import Mapping, Sequence

from flex_models.arrays import Floats
from flex_models.schema import Model
from flex_models.storage.stores import TOLERANCE_MWH, Band, Pools, Store, flows_by_name, levels_by_name, pooled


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


def store_states(stores: Sequence[Store], pools: Pools, level_mwh: Floats, band: Band) -> Levels:
    level, low, high = (levels_by_name(stores, pools, mwh) for mwh in (level_mwh, *band))
    return {name: StoreState(level_mwh=level[name], low_mwh=low[name], high_mwh=high[name]) for name in level}


def store_steps(
    stores: Sequence[Store], pools: Pools, flows_mw: Floats, level_mwh: Floats, band: Band
) -> dict[str, StoreStep]:
    flows, states = flows_by_name(stores, pools, flows_mw), store_states(stores, pools, level_mwh, band)
    return {name: StoreStep(flow_mw=flows[name], **dict(state)) for name, state in states.items()}


def pooled_level_mwh(stores: Sequence[Store], states: Mapping[str, StoreState]) -> Floats:
    return pooled(stores, {name: state.level_mwh for name, state in states.items()})


def pooled_flows_mw(stores: Sequence[Store], steps: Mapping[str, StoreStep]) -> Floats:
    return pooled(stores, {name: step.flow_mw for name, step in steps.items()})


def pooled_band(stores: Sequence[Store], states: Mapping[str, StoreState]) -> Band:
    return Band(
        pooled(stores, {name: state.low_mwh for name, state in states.items()}),
        pooled(stores, {name: state.high_mwh for name, state in states.items()}),
    )


def within_limits(stores: Sequence[Store], given: Mapping[str, StoreState]) -> Levels:
    """For today's stores, which may differ from those that `given` was made for. One that is not named is half full."""
    levels = {}
    for store in stores:
        state = given.get(store.name, StoreState.exactly(store.least_mwh + store.usable_mwh / 2))
        most_mwh = store.least_mwh + store.usable_mwh
        levels[store.name] = StoreState(
            **{key: min(max(getattr(state, key), store.least_mwh), most_mwh) for key in StoreState.model_fields}
        )
    return levels
