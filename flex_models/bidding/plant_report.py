"""What the site says of itself: which units run, and how full each store is."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from flex_models.bidding.steering import Measured, Steering
from flex_models.market.calendar import time_label
from flex_models.schema import Model
from flex_models.site import Site

USELESS_AFTER = timedelta(hours=24)
_METER_ERROR = 0.02  # of a store's size


class PlantReport(Model):
    at: datetime
    running: dict[str, bool] = {}  # noqa: RUF012 (what it does not name is taken to be as planned)
    levels_mwh: dict[str, float] = {}  # noqa: RUF012

    @property
    def label(self) -> str:
        return f"the report of {time_label(self.at)}"

    def impossibilities(self, site: Site) -> Iterator[str]:
        units, sizes_mwh = {unit.name for unit in site.plant}, {store.name: store.size_mwh for store in site.stores}
        yield from (f"there is no unit {name}" for name in self.running if name not in units)
        for name, mwh in self.levels_mwh.items():
            if name not in sizes_mwh:
                yield f"there is no store {name}"
            elif not -_METER_ERROR <= mwh / sizes_mwh[name] <= 1 + _METER_ERROR:
                yield f"{name} cannot hold {mwh:g} MWh: its size is {sizes_mwh[name]:g} MWh"

    def measured(self, site: Site, steering: Steering | None) -> Measured | None:
        """None if it names no level."""
        stores = site.working_stores
        if not any(store.name in self.levels_mwh for store in stores):
            return None
        others_mwh = steering.planned_mwh(self.at) if steering else [store.half_full_mwh for store in stores]
        levels_mwh = [self.levels_mwh.get(store.name, mwh) for store, mwh in zip(stores, others_mwh, strict=True)]
        return Measured(self.at, np.array(levels_mwh, dtype=float))


def usable(
    report: PlantReport | None, site: Site, now: datetime, old_after: timedelta
) -> tuple[PlantReport | None, list[str]]:
    """The report, unless it is impossible or far too old; and warnings that name it if it is either, or old."""
    if report is None:
        return None, []
    subject, age = report.label.capitalize(), now - report.at
    if impossible := next(report.impossibilities(site), None):
        return None, [f"{subject} is impossible, and is not used: {impossible}"]
    if age > USELESS_AFTER:
        return None, [f"{subject} is the newest, and too old to be used"]
    return report, [f"{subject} is the newest, and {age / timedelta(hours=1):.1f} h old"] * (age > old_after)
