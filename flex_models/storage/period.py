"""One period of a site with stores, in the plain arrays that the compiled loops and `flexbid now` both work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints, Packed
from flex_models.settings import IMBALANCE_PENALTY_EUR_PER_MWH
from flex_models.storage.stores import BATTERY, COLD_STORE, HEAT_STORE, Pools


class Outputs(NamedTuple):
    """Arrays are [lineup, row, tick], over the plant's net export before any battery."""

    first_tick: int
    gas_mw: Packed  # infinite where the plant cannot run
    upkeep_eur_per_h: Packed
    imbalance_mw: Packed
    heat_mw: Packed  # into the heat store
    cold_mw: Packed
    surcharge_eur_per_h: Packed
    bonus_eur_per_h: Packed  # if it is paid

    def of_lineup(self, lineup: int) -> "Outputs":
        """That lineup alone, on the ticks that it reaches."""
        ticks = np.flatnonzero(np.isfinite(self.gas_mw[lineup]).any(axis=0))
        first, end = (int(ticks[0]), int(ticks[-1]) + 1) if len(ticks) else (0, 1)
        return Outputs(self.first_tick + first, *(part[lineup : lineup + 1, :, first:end].copy() for part in self[1:]))


class Terms(NamedTuple):
    """What turns the plant's outputs into costs, and bounds them."""

    ticks_per_mw: int
    gas_eur_per_mwh: float
    imbalance_price: float
    import_fee_eur_per_mwh: float
    max_import_mw: float
    max_export_mw: float
    bonus_lapses: bool


class Options(NamedTuple):
    """Arrays are [lineup, row, tick] over the plant's own net export, unless noted."""

    first_tick: int
    ticks_per_mw: int
    eur_per_h: Floats  # fuel, upkeep, levies, the tanks' wear and imbalance; infinite where the plant cannot run
    heat_rate: Floats
    cold_rate: Floats
    first: Ints  # [lineup]: the columns from `first` to before `end` are those that it reaches
    end: Ints
    most_charge: Ints  # [lineup, tick]: the battery's flow in ticks, as far as its power and the grid limits allow
    least_charge: Ints
    charge_ticks: int  # its power
    discharge_ticks: int
    import_fee_eur_per_mwh: float


class Reserves(NamedTuple):
    """Arrays are per reserve of aFRR. A battery that backs one must keep the energy for it."""

    up_mw: Packed
    down_mw: Packed
    battery_low_mwh: Packed  # for the part that the units cannot take over
    battery_high_mwh: Packed
    discharge_hours: (
        Packed  # for which it must be able to keep up what a request takes from it, if it shares the reserve
    )
    charge_hours: Packed

    @classmethod
    def of(cls, mw: Sequence[tuple[int, int]], pools: Pools, units_range_mw: float, hours: float) -> "Reserves":
        """up * hours / discharge efficiency <= usable level <= usable size - down * hours * charge efficiency."""
        up_mw, down_mw = np.array(mw, dtype=float).reshape(-1, 2).T.copy()
        beyond_units_mw = np.maximum(up_mw + down_mw - units_range_mw, 0) * (pools.most_mwh[BATTERY] > 0)
        own_up_mw, own_down_mw = np.minimum(up_mw, beyond_units_mw), np.minimum(down_mw, beyond_units_mw)
        return cls(
            up_mw=up_mw,
            down_mw=down_mw,
            battery_low_mwh=pools.least_mwh[BATTERY] + own_up_mw * hours / pools.discharge_efficiency[BATTERY],
            battery_high_mwh=pools.most_mwh[BATTERY] - own_down_mw * hours * pools.charge_efficiency[BATTERY],
            discharge_hours=hours * (own_up_mw < up_mw),
            charge_hours=hours * (own_down_mw < down_mw),
        )


def options_of(outputs: Outputs, pools: Pools, terms: Terms) -> Options:
    runs, imbalance_mw = np.isfinite(outputs.gas_mw), outputs.imbalance_mw
    eur_per_h = np.where(runs, outputs.gas_mw, 0.0) * terms.gas_eur_per_mwh + outputs.upkeep_eur_per_h
    if imbalance_mw.any():
        eur_per_h += IMBALANCE_PENALTY_EUR_PER_MWH * np.abs(imbalance_mw) - terms.imbalance_price * imbalance_mw
    eur_per_h += outputs.surcharge_eur_per_h
    if not terms.bonus_lapses:
        eur_per_h -= outputs.bonus_eur_per_h
    rates = []
    for kind, flow_mw in ((HEAT_STORE, outputs.heat_mw), (COLD_STORE, outputs.cold_mw)):
        if pools.wear_eur_per_mwh[kind]:
            eur_per_h += pools.wear_eur_per_mwh[kind] * np.maximum(-flow_mw, 0)
        charging, discharging = pools.charge_efficiency[kind], pools.discharge_efficiency[kind]
        lossless = charging == discharging == 1
        rates.append(flow_mw if lossless else np.where(flow_mw > 0, flow_mw * charging, flow_mw / discharging))

    def ticks(mw: Floats | float) -> Ints:
        return np.floor(np.minimum(mw, 1e6) * terms.ticks_per_mw + 1e-6).astype(np.int64)

    reached = np.asarray(runs.any(axis=1))
    export_mw = (outputs.first_tick + np.arange(reached.shape[1])) / terms.ticks_per_mw
    charge_ticks, discharge_ticks = int(ticks(pools.charge_mw[BATTERY])), int(ticks(pools.discharge_mw[BATTERY]))
    return Options(
        first_tick=outputs.first_tick,
        ticks_per_mw=terms.ticks_per_mw,
        eur_per_h=np.where(runs, eur_per_h, np.inf),
        heat_rate=rates[0],
        cold_rate=rates[1],
        first=reached.argmax(axis=1),
        end=(reached.shape[1] - reached[:, ::-1].argmax(axis=1)) * reached.any(axis=1),
        most_charge=np.minimum(ticks(terms.max_import_mw + export_mw + imbalance_mw.min(axis=1)), charge_ticks),
        least_charge=-np.minimum(ticks(terms.max_export_mw - export_mw - imbalance_mw.max(axis=1)), discharge_ticks),
        charge_ticks=charge_ticks,
        discharge_ticks=discharge_ticks,
        import_fee_eur_per_mwh=terms.import_fee_eur_per_mwh,
    )
