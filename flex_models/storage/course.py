"""A day's schedule together with the stores' flows, both fixed in advance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flex_models.arrays import Floats
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand, Running, output_range_mw
from flex_models.schedule.lineups import Lineups
from flex_models.storage.stores import BATTERY, COLD_STORE, HEAT_STORE, Band, Pools


@dataclass(frozen=True)
class Course:
    schedule: tuple[Running, ...]
    flows_mw: Floats  # [period, kind]
    levels_mwh: Floats  # at each period's end

    def operations(self, given: Sequence[Operation], lineups: Lineups, pools: Pools) -> list[Operation]:
        """To the units, fixed flows are just another demand."""
        return [
            replace(
                operation,
                demand=with_flows(operation.demand, flows_mw),
                pinned=lineups.running(lineups.number(running)),
                wear_eur_per_h=pools.wear_eur_per_h(flows_mw),
                battery_mw=float(flows_mw[BATTERY]),
            )
            for operation, running, flows_mw in zip(given, self.schedule, self.flows_mw, strict=True)
        ]

    def within_reach(self, given: Sequence[Operation]) -> "Course":
        """For a changed demand: a tank gives at most the demand, and takes at most what the units can spare."""
        flows_mw = self.flows_mw.copy()
        for t, operation in enumerate(given):
            for kind, product in ((HEAT_STORE, "heat"), (COLD_STORE, "cooling")):
                asked_mw, planned_mw = getattr(operation.demand, product), self.flows_mw[t, kind]
                spare_mw = max(output_range_mw(operation.plant, product)[1] - asked_mw, 0.0)
                if not -asked_mw - 1e-9 <= planned_mw <= spare_mw + 1e-9:
                    flows_mw[t, kind] = np.clip(planned_mw, -asked_mw, spare_mw)
        return replace(self, flows_mw=flows_mw)

    def bands(self, pools: Pools) -> list[Band]:
        """Per period, the levels at its end from which the later flows stay within the limits, losses aside."""
        room_below = np.minimum.accumulate((self.levels_mwh - pools.least_mwh)[::-1])[::-1].clip(0)
        room_above = np.minimum.accumulate((pools.most_mwh - self.levels_mwh)[::-1])[::-1].clip(0)
        return list(map(Band, self.levels_mwh - room_below, self.levels_mwh + room_above))


def with_flows(demand: Demand, flows_mw: Floats) -> Demand:
    added_mw = flows_mw[[BATTERY, HEAT_STORE, COLD_STORE]]
    return Demand(*((np.array(demand) + added_mw).round(10) + 0.0).tolist())


def levels_along(pools: Pools, level_mwh: Floats, flows_mw: Floats, hours: float) -> Floats:
    """[period, kind]: at each period's end."""
    return np.array([level_mwh := pools.after(level_mwh, flows, hours) for flows in flows_mw]).reshape(flows_mw.shape)
