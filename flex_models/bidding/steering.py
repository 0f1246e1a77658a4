"""Where a stored plan takes the stores from measured levels. `flexbid now` and the gates both ask it."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Plan, PlannedPeriod
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DIRECTIONS, delivery_day
from flex_models.storage.policy import Policy
from flex_models.storage.released import from_pooled
from flex_models.storage.state import StoreState, band_of, levels_of
from flex_models.storage.stores import Band, Store, Stores


class Measured(NamedTuple):
    at: datetime
    level_mwh: Floats  # per store


class Steering:
    def __init__(self, plan: Plan, stores: Sequence[Store]) -> None:
        """The plan must have been made for these stores: see `is_for`."""
        self.plan, self.stores = plan, Stores.of(stores)
        self._edges = [*(period.start for period in plan.periods), plan.periods[-1].end]
        states = _states_at_edges(plan)
        self._levels_mwh = [levels_of(stores, each) for each in states]
        self._bands = [band_of(stores, each) for each in states]
        if plan.periods[0].policy:  # it holds from more levels than the day was expected to begin with
            (low_mwh, high_mwh), (next_low_mwh, next_high_mwh) = self._bands[:2]
            self._bands[0] = Band(np.minimum(low_mwh, next_low_mwh), np.maximum(high_mwh, next_high_mwh))

    @staticmethod
    def is_for(plan: Plan, stores: Sequence[Store]) -> bool:
        names = {store.name for store in stores}
        return all(set(states) == names for states in _states_at_edges(plan))

    def number_at(self, moment: datetime) -> int:
        return min(max(bisect_right(self._edges, moment) - 1, 0), len(self.plan.periods) - 1)

    def period_at(self, moment: datetime) -> PlannedPeriod:
        return self.plan.periods[self.number_at(moment)]

    def planned_mwh(self, moment: datetime) -> Floats:
        return self._between(self._levels_mwh, moment)

    def band(self, moment: datetime) -> Band:
        """The levels from which the rest of the plan holds."""
        low_mwh, high_mwh = (self._between(edges_mwh, moment) for edges_mwh in zip(*self._bands, strict=True))
        return Band(low_mwh, high_mwh)

    def is_in_band(self, measured: Measured | None) -> bool:
        return measured is None or self.band(measured.at).holds_level(measured.level_mwh)

    def expected_mwh(self, moment: datetime, measured: Measured | None) -> Floats:
        """The planned level, off by as much as the measured one was. A level inside the band stays inside."""
        if measured is None:
            return self.planned_mwh(moment)
        if measured.at == moment:
            return measured.level_mwh
        level_mwh = self.planned_mwh(moment) + measured.level_mwh - self.planned_mwh(measured.at)
        return level_mwh.clip(*(self.band(moment) if self.is_in_band(measured) else self.stores.whole))

    def _between(self, at_edges: Sequence[Floats], moment: datetime) -> Floats:
        n = self.number_at(moment)
        share = float(np.clip((moment - self._edges[n]) / (self._edges[n + 1] - self._edges[n]), 0, 1))
        return at_edges[n] * (1 - share) + at_edges[n + 1] * share


def policies_of(plan: Plan, stores: Sequence[Store]) -> list[Policy | None]:
    """Per period; None where its triggers and flows hold at any level."""
    if any(period.policy and set(period.stores) != {store.name for store in stores} for period in plan.periods):
        day = delivery_day(plan.periods[0].start)
        raise FlexbidError(f"the plan for {day} was made for other stores than the site file has now")
    return [
        _converted(plan, period, stores) if isinstance(period.policy, dict) else period.policy
        for period in plan.periods
    ]


def _converted(plan: Plan, period: PlannedPeriod, stores: Sequence[Store]) -> Policy:
    assert isinstance(period.policy, dict)
    prices = {bid.direction: bid.energy_price for bid in plan.energy_bids if bid.start <= period.start < bid.end}
    up_price, down_price = (prices.get(direction, 0.0) for direction in DIRECTIONS)
    bids_mw = period.positive_mw, period.negative_mw
    band, planned_mwh = band_of(stores, period.stores), levels_of(stores, period.stores)
    return from_pooled(period.policy, stores, band, planned_mwh, bids_mw, (up_price, down_price))


def _states_at_edges(plan: Plan) -> list[Mapping[str, StoreState]]:
    return [plan.start_levels, *(period.stores for period in plan.periods)]
