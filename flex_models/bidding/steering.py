"""Following a stored plan from measured levels. `flexbid now`, the gates and settlement all do it by this code."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import EnergyBid, Plan, PlannedPeriod
from flex_models.market.calendar import DIRECTIONS
from flex_models.market.rules import Rules
from flex_models.storage.state import StoreState, pooled_band, pooled_level_mwh
from flex_models.storage.stores import Band, Pools, Store


class Measured(NamedTuple):
    at: datetime
    level_mwh: Floats  # per kind of store


class Steering:
    def __init__(self, plan: Plan, stores: Sequence[Store], rules: Rules) -> None:
        """The plan must have been made for these stores: see `is_for`."""
        self.plan, self._rules, self.pools = plan, rules, Pools.of(stores)
        self._edges = [*(period.start for period in plan.periods), plan.periods[-1].end]
        states = _states_at_edges(plan)
        self._levels_mwh = [pooled_level_mwh(stores, each) for each in states]
        self._bands = [pooled_band(stores, each) for each in states]
        if policy := plan.periods[0].policy:
            self._bands[0] = policy.band_before

    @staticmethod
    def is_for(plan: Plan, stores: Sequence[Store]) -> bool:
        names = {store.name for store in stores}
        return all(set(states) == names for states in _states_at_edges(plan))

    def period_at(self, moment: datetime) -> PlannedPeriod:
        return self.plan.periods[self._number(moment)]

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
        return level_mwh.clip(*(self.band(moment) if self.is_in_band(measured) else self.pools.whole))

    def gate(self, bid: EnergyBid) -> datetime:
        return bid.start - self._rules.energy_lead

    def energy_bid(self, planned: EnergyBid, measured: Measured | None) -> EnergyBid:
        """Priced for the level that is expected. From outside the band, nothing is bid beyond the award."""
        policy = self.period_at(planned.start).policy
        if policy is None or measured is None:
            return planned
        prices, shares = policy.energy_bids(self.expected_mwh(planned.start, measured))
        side = DIRECTIONS.index(planned.direction)
        changes = {
            "mw": planned.mw if self.is_in_band(measured) else planned.awarded_mw,
            "energy_price": float(self._rules.energy_prices(prices)[side]),
            "request_probability": planned.request_probability and round(float(shares[side]), 4),
        }
        return planned.model_copy(update=changes)

    def _number(self, moment: datetime) -> int:
        return min(max(bisect_right(self._edges, moment) - 1, 0), len(self.plan.periods) - 1)

    def _between(self, at_edges: Sequence[Floats], moment: datetime) -> Floats:
        n = self._number(moment)
        share = float(np.clip((moment - self._edges[n]) / (self._edges[n + 1] - self._edges[n]), 0, 1))
        return at_edges[n] * (1 - share) + at_edges[n + 1] * share


def _states_at_edges(plan: Plan) -> list[Mapping[str, StoreState]]:
    return [plan.start_levels, *(period.stores for period in plan.periods)]
