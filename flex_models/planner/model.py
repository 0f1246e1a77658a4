"""The planner's Pyomo model: one function for each family of constraints.

t is a step, k a slot in which units do not switch, g a group of units, j an operating point, s a store, c a carrier,
and r a full aFRR request, up or down. Demands, limits and the opening state are variables that `day_data.py` fixes, so
that one model serves every day of a plant.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from flex_models.planner.horizon import Horizon
from flex_models.planner.matrix import Matrix
from flex_models.plant.units import ELECTRICITY, GAS, PRODUCTS, Switching, output_range_mw
from flex_models.storage.stores import Store, Stores

_SIGNS = (1, -1)  # of a request up, and down


class Layout(NamedTuple):
    """All that the constraints' coefficients depend on."""

    hours: tuple[float, ...]
    slot: tuple[int, ...]
    slot_starts_h: tuple[float, ...]
    block: tuple[int, ...]  # of each step of the delivery day
    points: tuple[tuple[tuple[float, ...], ...], ...]  # [t][j][c]: the MW given
    group_of: tuple[int, ...]  # [j]
    switching: tuple[Switching, ...]  # of the committed groups, which come first
    earns_on_feed_in: tuple[bool, ...]  # [j]
    most_feed_in_mw: float  # no export or import before the batteries is larger
    stores: tuple[Store, ...]
    holds_reserve: bool
    battery_reserve_h: float
    unseen_h: float  # for which requests go on before a trade can answer them

    @classmethod
    def of(cls, horizon: Horizon, stores: tuple[Store, ...], **rules: Any) -> "Layout":
        groups = horizon.groups
        points = np.concatenate([np.empty((len(horizon.hours), 0, 4)), *(group.points for group in groups)], axis=1)
        group_of = [g for g, group in enumerate(groups) for _ in range(group.points.shape[1])]
        earns = tuple(bool(groups[g].variants[0].bonus.on_feed_in_eur_per_mwh) for g in group_of)
        reach_mw = max(
            abs(mw - operation.demand.electricity)
            for operation in horizon.operations * any(earns) or horizon.operations[:1]
            for mw in output_range_mw(operation.plant, "electricity")
        )
        return cls(
            hours=tuple(horizon.hours.tolist()),
            slot=tuple(horizon.slot.tolist()),
            slot_starts_h=tuple(horizon.slot_starts_h.tolist()),
            block=tuple(horizon.block.tolist()),
            points=tuple(tuple(map(tuple, step)) for step in points[..., :GAS].tolist()),
            group_of=tuple(group_of),
            switching=tuple(group.switching for group in horizon.committed),
            earns_on_feed_in=earns,
            most_feed_in_mw=any(earns) * 2 ** float(np.ceil(np.log2(reach_mw + 1))),  # round, so that days share it
            stores=stores,
            **rules,
        )


@lru_cache(maxsize=12)
def matrix_of(layout: Layout) -> Matrix:
    import pyomo.environ as pyo  # on first use, so that an idle code server does not hold it

    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    _add_variables(model, layout)
    families = [_unit_loads, _switching, _balances, _grid, _trades, _feed_in_bonus, _levels, _day_end, _level_bands]
    for family in [*families, *[_requests, _reserve, _request_flows] * layout.holds_reserve]:
        for constraint in family(model, layout):
            model.rules.add(constraint)
    return Matrix.of(model)


def _add_variables(m: Any, layout: Layout) -> None:
    import pyomo.environ as pyo

    committed = len(layout.switching)
    sizes = {
        "t": len(layout.hours),
        "d": len(layout.block),  # the steps of the delivery day
        "q": len(layout.block) * layout.holds_reserve,  # those that may be requested
        "k": len(layout.slot_starts_h),
        "g": committed,
        "f": max(layout.group_of, default=-1) + 1 - committed,  # the free groups
        "j": len(layout.group_of),
        "s": len(layout.stores),
        "c": len(PRODUCTS),
        "r": len(_SIGNS),
        "b": max(layout.block) + 1,
    }
    at_least_zero = {
        "kg": "running starts stops held_on may_run",
        "g": "ran_before",
        "tf": "free_size",
        "tj": "unit_load",
        "tc": "unmet_mw surplus_mw",
        "t": "import_mw max_import_mw max_export_mw",
        "d": "traded_mw",
        "k": "feeds_in",
        "ts": "charge_mw discharge_mw charges level_mwh",
        "s": "opening_mwh opening_below_mwh opening_above_mwh below_end_mwh above_end_mwh beyond_promise_mwh",
        "ds": "below_mwh above_mwh drain_mw fill_mw refill_mw redrain_mw",
        "qrj": "request_load",
        "qr": "held_mw asked_mw lacking_mw",
        "br": "block_mw",
        "": "more_import_mw",
    }
    of_any_sign = {
        "tc": "demand_mw",
        "t": "export_mw fed_in_mw",
        "d": "cleared_mw",
        "ts": "gift_mwh",
        "s": "end_mwh promised_mwh",
        "qrs": "request_flow_mw",
    }
    for variables, least in ((at_least_zero, 0), (of_any_sign, None)):
        for index, names in variables.items():
            for name in names.split():
                m.add_component(name, pyo.Var(*(range(sizes[letter]) for letter in index), bounds=(least, None)))


def _within_groups(m: Any, layout: Layout, t: int, load: list[Any]) -> Any:
    committed = len(layout.switching)
    for g in dict.fromkeys(layout.group_of):
        total = sum(each for each, its_group in zip(load, layout.group_of, strict=True) if its_group == g)
        yield total == m.running[layout.slot[t], g] if g < committed else total <= m.free_size[t, g - committed]


def _given_mw(layout: Layout, t: int, c: int, load: list[Any]) -> Any:
    return sum(point[c] * each for point, each in zip(layout.points[t], load, strict=True) if point[c])


def _load(m: Any, layout: Layout, t: int) -> list[Any]:
    return [m.unit_load[t, j] for j in range(len(layout.group_of))]


def _flow_mw(m: Any, t: int, s: int) -> Any:
    return m.charge_mw[t, s] - m.discharge_mw[t, s]


def _stores_of(layout: Layout, c: int) -> list[int]:
    return np.flatnonzero(_arrays(layout.stores).carrier == c).tolist()


_arrays = lru_cache(maxsize=4)(Stores.of)


def _unit_loads(m: Any, layout: Layout) -> Any:
    """A group runs at a mix of its points. The weights add up to the units that run, or at most to its size."""
    for t in range(len(layout.hours)):
        yield from _within_groups(m, layout, t, _load(m, layout, t))


def _switching(m: Any, layout: Layout) -> Any:
    """running - running before = starts - stops. Those started within the minimum run still run, and likewise off."""
    starts_h = np.array(layout.slot_starts_h)
    for g, switching in enumerate(layout.switching):
        for k, start_h in enumerate(starts_h):
            before = m.running[k - 1, g] if k else m.ran_before[g]
            yield m.running[k, g] - before == m.starts[k, g] - m.stops[k, g]
            young, resting = (
                np.flatnonzero(start_h - starts_h[: k + 1] < max(minimum_h, 0.01) - 1e-6).tolist()
                for minimum_h in (switching.min_run_h, switching.min_off_h)
            )
            yield m.running[k, g] >= m.held_on[k, g] + sum(m.starts[n, g] for n in young)
            yield m.running[k, g] <= m.may_run[k, g] - sum(m.stops[n, g] for n in resting)


def _balances(m: Any, layout: Layout) -> Any:
    """What the units give = demand + flows into the stores + export. What is unmet is only there to be named."""
    for t, c in m.demand_mw:
        taken_mw = m.demand_mw[t, c] + sum(_flow_mw(m, t, s) for s in _stores_of(layout, c))
        taken_mw += m.export_mw[t] * int(c == ELECTRICITY) + m.surplus_mw[t, c] - m.unmet_mw[t, c]
        yield _given_mw(layout, t, c, _load(m, layout, t)) == taken_mw


def _grid(m: Any, layout: Layout) -> Any:
    """The export stays within the limits, and what is imported pays the fee."""
    for t in m.export_mw:
        yield m.export_mw[t] <= m.max_export_mw[t]
        yield m.import_mw[t] >= -m.export_mw[t]
        yield m.import_mw[t] <= m.max_import_mw[t] + m.more_import_mw


def _trades(m: Any, layout: Layout) -> Any:
    """What differs from the position that has cleared is traded again."""
    for t in m.traded_mw:
        yield m.traded_mw[t] >= m.export_mw[t] - m.cleared_mw[t]
        yield m.traded_mw[t] >= m.cleared_mw[t] - m.export_mw[t]


def _feed_in_bonus(m: Any, layout: Layout) -> Any:
    """Fed in = the export before any battery, up to such units' output; or nothing, in a slot that imports."""
    if not any(layout.earns_on_feed_in):
        return
    most_mw = layout.most_feed_in_mw
    for t, k in enumerate(layout.slot):
        earning = [each * int(earns) for each, earns in zip(_load(m, layout, t), layout.earns_on_feed_in, strict=True)]
        export_mw = m.export_mw[t] + sum(_flow_mw(m, t, s) for s in _stores_of(layout, ELECTRICITY))
        yield m.fed_in_mw[t] <= _given_mw(layout, t, ELECTRICITY, earning)
        yield m.fed_in_mw[t] <= export_mw + most_mw * (1 - m.feeds_in[k])
        yield m.fed_in_mw[t] <= most_mw * m.feeds_in[k]


def _levels(m: Any, layout: Layout) -> Any:
    """level = kept share * level before + rate * hours. A store charges or discharges, not both."""
    stores = _arrays(layout.stores)
    for t, s in m.level_mwh:
        hours, before_mwh = layout.hours[t], m.level_mwh[t - 1, s] if t else m.opening_mwh[s]
        rate = m.charge_mw[t, s] * stores.charge_efficiency[s] - m.discharge_mw[t, s] / stores.discharge_efficiency[s]
        yield m.level_mwh[t, s] == before_mwh * stores.kept_share(hours)[s] + rate * hours + m.gift_mwh[t, s]
        yield m.charge_mw[t, s] <= m.charges[t, s] * stores.charge_mw[s]
        yield m.discharge_mw[t, s] <= (1 - m.charges[t, s]) * stores.discharge_mw[s]


def _day_end(m: Any, layout: Layout) -> Any:
    """The look-ahead ends at a given level, and the day within what an earlier plan promised. Missing either costs."""
    for s in m.end_mwh:
        yield m.level_mwh[len(layout.hours) - 1, s] == m.end_mwh[s] + m.above_end_mwh[s] - m.below_end_mwh[s]
        at_midnight_mwh = m.level_mwh[len(layout.block) - 1, s]
        yield at_midnight_mwh <= m.promised_mwh[s] + m.beyond_promise_mwh[s]
        yield at_midnight_mwh >= m.promised_mwh[s] - m.beyond_promise_mwh[s]


def _level_bands(m: Any, layout: Layout) -> Any:
    """A level may lie `below` or `above` its plan, from the start or after requests, and must still fit the store.

    below >= below before + (drain by a request - refill by a trade) * hours, and at least what goes unseen.
    """
    stores = _arrays(layout.stores)
    for t, s in m.below_mwh:
        hours, drain_mw, fill_mw = layout.hours[t], m.drain_mw[t, s], m.fill_mw[t, s]
        below_mwh = m.below_mwh[t - 1, s] if t else m.opening_below_mwh[s]
        above_mwh = m.above_mwh[t - 1, s] if t else m.opening_above_mwh[s]
        drain_rate = drain_mw / stores.discharge_efficiency[s]
        # A change of flow moves the level by one of two factors, as the store then charges or discharges.
        factors = dict.fromkeys((stores.charge_efficiency[s], 1 / stores.discharge_efficiency[s]))
        sinking, rising = drain_mw - m.refill_mw[t, s], fill_mw - m.redrain_mw[t, s]
        for factor in factors:
            yield m.below_mwh[t, s] >= below_mwh + sinking * (factor * hours)
            yield m.above_mwh[t, s] >= above_mwh + rising * (factor * hours)
        yield _flow_mw(m, t, s) + fill_mw + m.refill_mw[t, s] <= stores.charge_mw[s]
        yield _flow_mw(m, t, s) - drain_mw - m.redrain_mw[t, s] >= -stores.discharge_mw[s]
        yield m.level_mwh[t, s] - m.below_mwh[t, s] >= stores.least_mwh[s]
        yield m.level_mwh[t, s] + m.above_mwh[t, s] <= stores.most_mwh[s]
        if not layout.holds_reserve:
            continue
        for seen_h in dict.fromkeys((0, max(hours - layout.unseen_h, 0) * max(factors))):  # a long step drifts on
            yield m.below_mwh[t, s] >= _unseen_mwh(layout, t, s, m.drain_mw, m.opening_below_mwh) + sinking * seen_h
            yield m.above_mwh[t, s] >= _unseen_mwh(layout, t, s, m.fill_mw, m.opening_above_mwh) + rising * seen_h
        if stores.is_battery[s]:  # it keeps the hours that the rules ask for, throughout the step
            kept_low_mwh = stores.least_mwh[s] + drain_rate * layout.battery_reserve_h
            kept_high_mwh = stores.most_mwh[s] - fill_mw * stores.charge_efficiency[s] * layout.battery_reserve_h
            before_mwh = m.level_mwh[t - 1, s] if t else m.opening_mwh[s]
            yield before_mwh - below_mwh >= kept_low_mwh
            yield before_mwh + above_mwh <= kept_high_mwh
            if hours > layout.unseen_h:
                yield m.level_mwh[t, s] - m.below_mwh[t, s] >= kept_low_mwh
                yield m.level_mwh[t, s] + m.above_mwh[t, s] <= kept_high_mwh


def _unseen_mwh(layout: Layout, t: int, s: int, moved_mw: Any, opening_mwh: Any) -> Any:
    """What the requests that no trade has answered by a step's end can do to a level, as `bands.py` counts it.

    A trade may leave the store discharging, where a request in either direction moves the level most.
    """
    mwh, left_h = 0, layout.unseen_h
    for n in range(t, -1, -1):
        hours = min(layout.hours[n], left_h)
        mwh, left_h = mwh + moved_mw[n, s] * (hours / layout.stores[s].efficiencies[1]), left_h - hours
        if left_h <= 0:
            return mwh
    return mwh + opening_mwh[s] * (left_h / layout.unseen_h)


def _requests(m: Any, layout: Layout) -> Any:
    """Each step has two more dispatches with the same units running: for all that is held up, and down."""
    for t, r in m.held_mw:
        load = [m.request_load[t, r, j] for j in range(len(layout.group_of))]
        export_mw = m.export_mw[t] + _SIGNS[r] * m.held_mw[t, r]
        yield from _within_groups(m, layout, t, load)
        for c in range(len(PRODUCTS)):
            taken_mw = m.demand_mw[t, c] + sum(m.request_flow_mw[t, r, s] for s in _stores_of(layout, c))
            taken_mw += export_mw * int(c == ELECTRICITY) + m.surplus_mw[t, c] - m.unmet_mw[t, c]
            yield _given_mw(layout, t, c, load) == taken_mw
        batteries = _stores_of(layout, ELECTRICITY)
        if _SIGNS[r] > 0:
            yield export_mw + sum(m.redrain_mw[t, s] for s in batteries) <= m.max_export_mw[t]
        else:
            yield sum(m.refill_mw[t, s] for s in batteries) - export_mw <= m.max_import_mw[t] + m.more_import_mw


def _reserve(m: Any, layout: Layout) -> Any:
    """A step holds what is tendered for its block, and what was awarded, less what is lacking."""
    for t, r in m.held_mw:
        yield m.held_mw[t, r] == m.block_mw[layout.block[t], r] + m.asked_mw[t, r] - m.lacking_mw[t, r]


def _request_flows(m: Any, layout: Layout) -> Any:
    """How far either request takes each store's flow below and above the planned one."""
    for t, r, s in m.request_flow_mw:
        yield m.drain_mw[t, s] >= _flow_mw(m, t, s) - m.request_flow_mw[t, r, s]
        yield m.fill_mw[t, s] >= m.request_flow_mw[t, r, s] - _flow_mw(m, t, s)
