"""The stores' levels that a day's bids take as given, one place for each store."""

from collections.abc import Sequence
from typing import NamedTuple

from flex_models.arrays import Floats
from flex_models.schedule.state import DayStart
from flex_models.storage.state import Levels, band_of, levels_of, within_limits
from flex_models.storage.stores import Band, Store


class DayLevels(NamedTuple):
    at_midnight: Levels
    midnight_mwh: Floats
    opening_mwh: Floats  # expected at the first period that is still open
    opening_band: Band  # from all of which the bids must hold
    promised_band: Band | None  # for the day's end, as tomorrow's bids may rest on it already

    @classmethod
    def of(cls, stores: Sequence[Store], start: DayStart) -> "DayLevels":
        at_midnight = within_limits(stores, start.levels)
        opening = within_limits(stores, {**start.levels, **start.levels_when_open})
        is_promised = all(store.name in start.promised_levels for store in stores)
        return cls(
            at_midnight=at_midnight,
            midnight_mwh=levels_of(stores, at_midnight),
            opening_mwh=levels_of(stores, opening),
            opening_band=band_of(stores, opening),
            promised_band=band_of(stores, within_limits(stores, start.promised_levels)) if is_promised else None,
        )
