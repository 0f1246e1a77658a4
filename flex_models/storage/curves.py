"""The outputs of every lineup through a day, for a site with stores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flex_models.arrays import Bools, Floats
from flex_models.bidding.reserve_tables import Room
from flex_models.errors import FlexbidError
from flex_models.plant import cycling
from flex_models.plant.curves import Operation
from flex_models.plant.dispatch import upkeep_weight
from flex_models.schedule.curves import DayLineups, why_not, with_cycling
from flex_models.schedule.lineups import Lineups
from flex_models.storage.limits import slices_per_direction
from flex_models.storage.period import Options, Outputs, Terms, options_of
from flex_models.storage.stores import COLD_STORE, HEAT_STORE, Pools
from flex_models.storage.tank_rows import outputs, slices

_FASTEST_FILL_H = 0.5  # a tank that is quicker would be overfilled by one slice of its flow


@dataclass(frozen=True)
class StoreCurves(DayLineups):
    pools: Pools
    ticks_per_mw: int
    outputs: tuple[Outputs, ...]  # per period

    def terms(self, period: int, imbalance_price: float) -> Terms:
        return _terms(self.operations[period], self.ticks_per_mw, imbalance_price)

    @cached_property
    def _unpriced(self) -> list[Options]:
        distinct: dict[tuple[int, Terms], Options] = {}
        keys = [(id(each), self.terms(t, 0.0)) for t, each in enumerate(self.outputs)]
        for key, each in zip(keys, self.outputs, strict=True):
            if key not in distinct:
                distinct[key] = options_of(each, self.pools, key[1])
        return [distinct[key] for key in keys]

    def options(self, period: int, imbalance_price: float) -> Options:
        options, imbalance_mw = self._unpriced[period], self.outputs[period].imbalance_mw
        if not imbalance_mw.any():
            return options
        return options._replace(eur_per_h=options.eur_per_h - imbalance_price * imbalance_mw)

    @cached_property
    def can_run(self) -> Bools:
        return np.array([_reached(options).any(axis=-1) for options in self._unpriced])

    @cached_property
    def units_range_mw(self) -> float:
        """The net export that the units span in every period, with the best lineup for that."""
        return min(int((each.end - each.first).max()) - 1 for each in self._unpriced) / self.ticks_per_mw

    def range_mw(self, period: int) -> tuple[float, float]:
        """The lowest and the highest net export of any lineup, at the stores' full power."""
        options = self._unpriced[period]
        reached, ticks = _reached(options), options.first_tick + np.arange(options.eur_per_h.shape[-1])
        lowest, highest = (ticks - options.most_charge)[reached].min(), (ticks - options.least_charge)[reached].max()
        return float(lowest / self.ticks_per_mw), float(highest / self.ticks_per_mw)

    def leaving(self, rooms: Sequence[Room]) -> "StoreCurves":
        """Only the outputs around which the units alone have this room for aFRR, while the stores' flows stay fixed."""
        operations = [
            replace(
                each, max_import_mw=each.max_import_mw - room.down_mw, max_export_mw=each.max_export_mw - room.up_mw
            )
            for each, room in zip(self.operations, rooms, strict=True)
        ]
        kept = [_leaving(each, room, self.ticks_per_mw) for each, room in zip(self.outputs, rooms, strict=True)]
        return replace(self, operations=tuple(operations), outputs=tuple(kept))


def store_curves(operations: Sequence[Operation], tick_mw: float, lineups: Lineups, pools: Pools) -> StoreCurves:
    """Raises if there is a period in which no lineup meets the demand, even at the stores' full power."""
    ticks_per_mw, per_direction = round(1 / tick_mw), slices_per_direction(len(lineups), pools)
    all_running, most_mw = tuple(map(lineups.running, range(len(lineups)))), pools.usable_mwh / _FASTEST_FILL_H
    heat, cold = (
        slices(min(pools.charge_mw[kind], most_mw[kind]), min(pools.discharge_mw[kind], most_mw[kind]), per_direction)
        for kind in (HEAT_STORE, COLD_STORE)
    )

    def outputs_of(each: Operation) -> Outputs:
        weight = upkeep_weight(each.plant, each.gas_eur_per_mwh)
        return outputs(each.plant, all_running, each.demand, (heat, cold), ticks_per_mw, weight)

    def meets_demand(each: Operation) -> bool:
        return bool(_reached(options_of(outputs_of(each), pools, _terms(each, ticks_per_mw, 0.0))).any())

    found: dict[Operation, tuple[Operation, Outputs]] = {}
    for operation in operations:
        if (given := replace(operation, label="")) in found:
            continue
        least = cycling.units_above(given.plant, given.demand)
        tries = [with_cycling(given, names) for names in (least, *cycling.further_choices(given.plant, least))]
        if (runs := next(filter(meets_demand, tries), None)) is None:
            unlimited = bool(np.isfinite(outputs_of(tries[-1]).gas_mw).any())
            raise FlexbidError(f"{operation.label}: {why_not(given, unlimited)}, even with the stores at full power")
        found[given] = runs, outputs_of(runs)
    by_period = [found[replace(operation, label="")] for operation in operations]
    return StoreCurves(
        operations=tuple(replace(runs, label=o.label) for (runs, _), o in zip(by_period, operations, strict=True)),
        lineups=lineups,
        pools=pools,
        ticks_per_mw=ticks_per_mw,
        outputs=tuple(its_outputs for _, its_outputs in by_period),
    )


def _terms(operation: Operation, ticks_per_mw: int, imbalance_price: float) -> Terms:
    return Terms(
        ticks_per_mw=ticks_per_mw,
        gas_eur_per_mwh=operation.gas_eur_per_mwh,
        imbalance_price=imbalance_price,
        import_fee_eur_per_mwh=float(operation.import_fee_eur_per_mwh),
        max_import_mw=min(operation.max_import_mw, 1e6),  # a stored plan holds no infinity
        max_export_mw=min(operation.max_export_mw, 1e6),
        bonus_lapses=operation.bonus_lapses,
    )


def _reached(options: Options) -> Bools:
    """[lineup, tick]: whether the plant can run there, within the grid limits."""
    return np.isfinite(options.eur_per_h).any(axis=1) & (options.least_charge <= options.most_charge)


def _leaving(given: Outputs, room: Room, ticks_per_mw: int) -> Outputs:
    up, down = room.up_mw * ticks_per_mw, room.down_mw * ticks_per_mw
    if not up + down:
        return given

    def moved(by_tick: Floats, ticks: int) -> Floats:
        padded = np.pad(by_tick, ((0, 0), (0, 0), (down, up)), constant_values=np.inf)
        return padded[..., down + ticks : down + ticks + by_tick.shape[-1]]

    fits = np.ones(given.gas_mw.shape, bool)
    for ticks in range(-down, up + 1, room.request_step or up + down):
        same_flows = (moved(given.heat_mw, ticks) == given.heat_mw) & (moved(given.cold_mw, ticks) == given.cold_mw)
        fits &= same_flows & np.isfinite(moved(given.gas_mw, ticks))
    return given._replace(gas_mw=np.where(fits, given.gas_mw, np.inf))
