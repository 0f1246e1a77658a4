"""The ways in which the planned units can meet each period's demand, on their exact part-load curves.

Each way asks for certain flows into the tanks, and lets them depart from those at a price. The search then gives every
tick of net export its cheapest dispatch.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from flex_models.arrays import Floats
from flex_models.planner.planner import PlannedDay
from flex_models.plant import cycling
from flex_models.plant.curves import Operation
from flex_models.plant.delivery import cheapest_near, curve_of_lineup, tank_units
from flex_models.plant.dispatch import LEAST_FUEL_EUR_PER_MWH, Dispatches, net_load_mw, upkeep_weight
from flex_models.plant.levies import OUTPUT_BONUS, SURCHARGE, bonus_eur_per_h
from flex_models.plant.ticks import require_few_ticks
from flex_models.plant.units import ELECTRICITY, PRODUCTS, Plant, Running, output_range_mw, with_running
from flex_models.storage.policy import Options
from flex_models.storage.stores import Stores

# Of the tanks' power: how far beyond the planned flow a way steers them. Two carriers' would else clash.
_STEERING_SHARES = {1: 2.0, 2: 0.4}
_PRICE_RATIO = 1.25  # the worth of a stored MWh is rounded to powers of this, so that periods share a table of duals
_DEAD_BAND = 0.15  # of that worth: what a departure from the planned flow must gain
_STEEP_EUR_PER_MWH = 1000.0

Way = tuple[int, Floats, Floats, Floats]  # the first tick, and the three arrays of `Options`


def day_options(
    operations: Sequence[Operation], planned: PlannedDay, stores: Stores, ticks_per_mw: int, reach_mw: float = np.inf
) -> list[Options]:
    """Per open period, as far as `reach_mw` beyond the planned outputs. Periods that are alike share theirs."""
    totals_mw = stores.by_carrier(planned.flows_mw)
    units_mw = (planned.export_mw + totals_mw[..., ELECTRICITY]).round(8)
    totals_mw[..., ELECTRICITY] = 0
    firsts: dict[tuple, int] = {}
    like = [
        firsts.setdefault((each.demand, each.plant, each.max_import_mw, running, mw.tobytes(), tanks_mw.tobytes()), t)
        for t, (each, running, mw, tanks_mw) in enumerate(
            zip(operations, planned.running, units_mw, totals_mw, strict=True)
        )
    ]
    at = list(firsts.values())
    schedule, worth = [planned.running[t] for t in at], planned.worth_eur_per_mwh[at]
    made = _options(
        [operations[t] for t in at], schedule, units_mw[at], totals_mw[at], worth, stores, ticks_per_mw, reach_mw
    )
    return [made[at.index(t)] for t in like]


def _options(
    operations: Sequence[Operation],
    schedule: Sequence[Running],
    units_mw: Floats,
    totals_mw: Floats,
    worth_eur_per_mwh: Floats,
    stores: Stores,
    ticks_per_mw: int,
    reach_mw: float,
) -> list[Options]:
    """`units_mw` and `totals_mw` are the planned outputs and flows into each carrier's tanks: [period, outcome]."""
    plants = [with_running(each.plant, running) for each, running in zip(operations, schedule, strict=True)]
    if not stores.tank_carriers:
        ways = [[_without_tanks(*each, ticks_per_mw)] for each in zip(operations, schedule, strict=True)]
    else:
        spans = [
            _span(each, plant, mw, stores, ticks_per_mw, reach_mw)
            for each, plant, mw in zip(operations, plants, units_mw, strict=True)
        ]
        by_kind = [
            _with_tanks(operations, plants, spans, targets_mw, prices, stores, ticks_per_mw)
            for targets_mw, prices in _targets_and_prices(operations, worth_eur_per_mwh, totals_mw[:, 0], stores)
        ]
        ways = [list(each) for each in zip(*by_kind, strict=True)]
    if len(stores.carrier):
        for t, way in enumerate(_as_planned(operations, plants, units_mw, totals_mw, ticks_per_mw)):
            ways[t].insert(0, way)
    return [_side_by_side(each) for each in ways]


def _span(
    operation: Operation, plant: Plant, planned_mw: Floats, stores: Stores, ticks_per_mw: int, reach_mw: float
) -> range:
    """The ticks of the units' net export that are worth a search."""
    least_mw, most_mw = np.array(output_range_mw(plant, "electricity")) - operation.demand.electricity
    least_mw = max(least_mw, -operation.max_import_mw - stores.discharge_mw[stores.is_battery].sum())
    most_mw = min(most_mw, operation.max_export_mw + stores.charge_mw[stores.is_battery].sum())
    least_mw = min(max(least_mw, planned_mw.min() - reach_mw), planned_mw.min())
    most_mw = max(min(most_mw, planned_mw.max() + reach_mw), planned_mw.max())
    span = range(round(least_mw * ticks_per_mw), round(most_mw * ticks_per_mw) + 1)
    require_few_ticks(len(span))
    return span


def _targets_and_prices(
    operations: Sequence[Operation], worth_eur_per_mwh: Floats, planned_mw: Floats, stores: Stores
) -> list[tuple[Floats, Floats]]:
    """Per way: the flows [period, carrier], and the MW of gas that one MW less and one MW more count as.

    The first keeps to the plan where it can, the second where that pays, and the others steer each tank up or down.
    """
    gas_eur_per_mwh = max(operations[0].gas_eur_per_mwh, LEAST_FUEL_EUR_PER_MWH)
    steep = np.full((*planned_mw.shape, 2), 4 ** np.ceil(np.log(_STEEP_EUR_PER_MWH / gas_eur_per_mwh) / np.log(4)))
    usable_mwh = np.maximum(stores.by_carrier(stores.usable_mwh), 1e-9)
    worth = stores.by_carrier(worth_eur_per_mwh * stores.usable_mwh) / usable_mwh / gas_eur_per_mwh
    size = _PRICE_RATIO ** np.round(np.log(np.maximum(np.abs(worth), 0.05)) / np.log(_PRICE_RATIO))
    worth = np.sign(worth) * size * (np.abs(worth) > 0.05)
    priced = np.stack([_DEAD_BAND * size + worth, _DEAD_BAND * size - worth], axis=-1)
    most_mw, least_mw = stores.by_carrier(stores.charge_mw), -stores.by_carrier(stores.discharge_mw)
    ways = [(planned_mw, steep), (planned_mw, priced)]
    for signs in product((-1, 1), repeat=len(stores.tank_carriers)):
        step_mw = np.zeros(len(PRODUCTS))
        step_mw[stores.tank_carriers] = np.multiply(signs, np.maximum(most_mw, -least_mw)[stores.tank_carriers])
        ways.append(((planned_mw + _STEERING_SHARES[len(signs)] * step_mw).clip(least_mw, most_mw), steep))
    return ways


def _with_tanks(
    operations: Sequence[Operation],
    plants: Sequence[Plant],
    spans: Sequence[range],
    targets_mw: Floats,
    prices: Floats,
    stores: Stores,
    ticks_per_mw: int,
) -> list[Way]:
    """One way for each period. All periods with the same units and prices are searched at once."""
    carriers, range_mw = stores.tank_carriers, stores.by_carrier(stores.charge_mw + stores.discharge_mw)
    batches: dict[tuple, dict[tuple, list[int]]] = defaultdict(lambda: defaultdict(list))
    for t, (operation, plant) in enumerate(zip(operations, plants, strict=True)):
        cycles = cycling.with_cycling(plant, cycling.units_above(plant, operation.demand))
        asked = (operation.demand, tuple(targets_mw[t].round(7).tolist()), spans[t])
        batches[cycles, tuple(map(tuple, prices[t, carriers].tolist()))][asked].append(t)
    ways: dict[int, Way] = {}
    for (plant, its_prices), periods in batches.items():
        tanks = [
            unit
            for c, gas in zip(carriers, its_prices, strict=True)
            for unit in tank_units(c, *[range_mw[c]] * 2, *gas)
        ]
        sizes = [len(span) for *_, span in periods]
        demand_mw, tanks_mw = (np.repeat([asked[n] for asked in periods], sizes, axis=0) for n in (0, 1))
        export_mw = np.concatenate([np.array(span) for *_, span in periods]) / ticks_per_mw
        supply_mw = demand_mw + tanks_mw + np.outer(export_mw, (1, 0, 0))
        operation = operations[next(iter(periods.values()))[0]]
        weight, units = upkeep_weight(plant, operation.gas_eur_per_mwh), (*tanks, *plant)
        found = cheapest_near(units, supply_mw, weight, ticks_per_mw, may_cycle=False)
        cost_mw = found.cost_mw.copy()
        for n, (c, (less_gas, more_gas)) in enumerate(zip(carriers, its_prices, strict=True)):
            less_mw = net_load_mw(units, 2 * n, found, weight)
            tanks_mw[:, c] -= less_mw
            cost_mw -= np.where(less_mw > 0, less_gas, -more_gas) * less_mw
        export_mw = export_mw + found.miss_mw
        eur_per_h = _eur_per_h(operation, plant, cost_mw, found, export_mw)
        parts = (np.split(part, np.cumsum(sizes)[:-1]) for part in (export_mw, eur_per_h, tanks_mw))
        for (asked, its_periods), *arrays in zip(periods.items(), *parts, strict=True):
            ways |= dict.fromkeys(its_periods, (asked[2].start, *arrays))
    return [ways[t] for t in range(len(operations))]


def _eur_per_h(operation: Operation, plant: Plant, cost_mw: Floats, found: Dispatches, export_mw: Floats) -> Floats:
    """From what the search has minimised, which lacks the fixed upkeep and a bonus on feed-in."""
    on_feed_in = (bonus_eur_per_h(found.levies, export_mw) - found.levies[:, OUTPUT_BONUS]) * (
        not operation.bonus_lapses
    )
    fixed = sum(unit.fixed_upkeep_eur_per_h for unit in plant)
    return cost_mw * max(operation.gas_eur_per_mwh, LEAST_FUEL_EUR_PER_MWH) + fixed - on_feed_in


def _without_tanks(operation: Operation, running: Running, ticks_per_mw: int) -> Way:
    curve = curve_of_lineup(operation, running, ticks_per_mw)
    export_mw = (curve.first_tick + np.arange(len(curve.gas_mw))) / ticks_per_mw + curve.imbalance_mw
    eur_per_h = curve.gas_mw * max(operation.gas_eur_per_mwh, LEAST_FUEL_EUR_PER_MWH) + curve.upkeep_eur_per_h
    if curve.levies is not None:
        eur_per_h += curve.levies[:, SURCHARGE] - bonus_eur_per_h(curve.levies, export_mw) * (
            not operation.bonus_lapses
        )
    return curve.first_tick, export_mw, eur_per_h, np.zeros((len(export_mw), len(PRODUCTS)))


def _as_planned(
    operations: Sequence[Operation], plants: Sequence[Plant], units_mw: Floats, tanks_mw: Floats, ticks_per_mw: int
) -> list[Way]:
    """Per period, the planner's own three dispatches, each at its nearest tick."""
    batches: dict[Plant, list[int]] = defaultdict(list)
    for t, plant in enumerate(plants):
        batches[plant].append(t)
    ways: dict[int, Way] = {}
    for plant, periods in batches.items():
        operation, export_mw = operations[periods[0]], units_mw[periods].ravel()
        supply_mw = np.array([operations[t].demand for t in periods])[:, None] + tanks_mw[periods]
        supply_mw = supply_mw.reshape(-1, len(PRODUCTS)) + np.outer(export_mw, (1, 0, 0))
        found = cheapest_near(plant, supply_mw, upkeep_weight(plant, operation.gas_eur_per_mwh), ticks_per_mw)
        export_mw = export_mw + found.miss_mw
        eur_per_h = _eur_per_h(operation, plant, found.cost_mw, found, export_mw)
        for t, its_mw, its_eur in zip(periods, export_mw.reshape(-1, 3), eur_per_h.reshape(-1, 3), strict=True):
            ticks = np.floor(its_mw * ticks_per_mw + 0.5 + 1e-6).astype(int)
            arrays = np.zeros(size := np.ptp(ticks) + 1), np.full(size, np.inf), np.zeros((size, len(PRODUCTS)))
            for array, values in zip(arrays, (its_mw, its_eur, tanks_mw[t]), strict=True):
                array[ticks[::-1] - ticks.min()] = values[::-1]  # where they share a tick, the one at rest holds
            ways[t] = (int(ticks.min()), *arrays)
    return [ways[t] for t in range(len(operations))]


def _side_by_side(ways: Sequence[Way]) -> Options:
    """On the ticks that any of them reaches. A way that repeats an earlier one is left out."""
    first = min(way[0] for way in ways)
    shape = max(way[0] + len(way[1]) for way in ways) - first, len(ways)
    options = Options(np.zeros(shape), np.full(shape, np.inf), np.zeros((*shape, len(PRODUCTS))))
    for n, (first_tick, *arrays) in enumerate(ways):
        for whole, part in zip(options, arrays, strict=True):
            whole[first_tick - first : first_tick - first + len(part), n] = part
    figures = np.concatenate([options.export_mw[..., None], options.tanks_mw], axis=-1)
    is_same = (np.abs(figures[:, :, None] - figures[:, None]).max(axis=-1) < 1e-6) & np.tri(len(ways), k=-1, dtype=bool)
    runs = np.isfinite(options.eur_per_h)
    runs &= ~(is_same & runs[:, None]).any(axis=-1)
    reached = np.flatnonzero(runs.any(axis=1))
    span = slice(reached[0], reached[-1] + 1) if len(reached) else slice(0, 1)
    return Options(
        np.where(runs, options.export_mw.round(8), 0)[span],
        np.where(runs, options.eur_per_h.astype(np.float32), np.inf)[span].astype(float),  # a stored plan is smaller
        np.where(runs[..., None], options.tanks_mw.round(8), 0)[span],
    )
