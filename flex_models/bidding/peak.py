"""The year's peak import, on which the demand charge is paid: a limit that bids and requests keep to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flex_models.market.history import KnownSeries
from flex_models.market.series import DEMAND, GENERATION
from flex_models.plant.curves import Operation
from flex_models.plant.ticks import Connection, tick_curve
from flex_models.plant.units import output_range_mw
from flex_models.site import Site

_GLITCH_OVER_USUAL = 1.5  # a reading this far above the 99th percentile is taken for a fault


def peak_import_mw(site: Site, known: KnownSeries) -> tuple[float, str] | None:
    """The peak, and where it comes from. None where there is no demand charge, or nothing to tell the peak by."""
    if site.grid.peak_import_mw is not None:
        return site.grid.peak_import_mw, "the site file"
    if not site.grid.demand_charge_eur_per_kw:
        return None
    net_mw = known.values[DEMAND[0]] - sum(np.nan_to_num(known.values[name]) for name in GENERATION.values())
    net_mw = net_mw[np.isfinite(net_mw)].clip(0)
    if not len(net_mw):
        return None
    peak_mw = net_mw[net_mw <= _GLITCH_OVER_USUAL * np.quantile(net_mw, 0.99)].max()
    return round(float(peak_mw), 3), "the highest electricity demand that is stored for the past year"


def below_peak(site: Site, operations: Sequence[Operation], peak_mw: float) -> tuple[list[Operation], float]:
    """The operations with the peak as their limit; and that limit, which is higher if the demand forces a new peak."""
    ticks_per_mw = round(1 / site.bidding.tick_mw)
    shaved_mw = sum(store.discharge_mw for store in site.working_stores if store.kind == "battery")
    for each in operations:
        if each.demand.electricity - output_range_mw(each.plant, "electricity")[0] > peak_mw:
            curve = tick_curve(each.plant, each.demand, Connection(ticks_per_mw), 0.0)
            if len(curve.gas_mw):
                most_export_mw = (curve.first_tick + len(curve.gas_mw) - 1) / ticks_per_mw + curve.imbalance_mw[-1]
                peak_mw = max(peak_mw, float(-most_export_mw - shaved_mw))
    return [replace(each, max_import_mw=min(each.max_import_mw, peak_mw)) for each in operations], peak_mw
