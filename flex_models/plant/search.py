"""The cheapest state of a plant for a row of electricity outputs: branch and bound over the dual table."""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Bools, Floats, Ints
from flex_models.plant.duals import BALANCE_TOLERANCE_MW, RAY_LENGTH, DualTable

MAX_NODES = 200_000  # per point; the search is exponential at worst
MISS_WEIGHT = 3.0  # in choosing among states, a MW of missed output counts as this much gas: more than making it takes
_TIE_MW = 1e-9
_FLAT_RAY = 1e-7 * RAY_LENGTH  # a ray with less slope than this says nothing of the electricity


class Found(NamedTuple):
    """Per output that was asked for."""

    cost_mw: Floats  # of gas, other costs included; infinite where the plant cannot run, NaN over the node cap
    miss_mw: Floats  # the real output less the one asked for
    states: Ints  # [output, unit]: 0 for off, else the segment, counted from 1


def search(table: DualTable, supply_mw: Floats, most_miss_mw: float = 0.0) -> Found:
    """The cheapest states that give each supply, [point, product]. With `most_miss_mw`, those that only come that near
    to its electricity."""
    cost_mw, miss_mw, by_depth = _search_row(
        table.least + table.margin,
        table.duals,
        table.vertex_count,
        supply_mw,
        most_miss_mw,
        table.terms,
        table.first_state,
        table.state_count,
        table.twin,
        table.most_cost_mw + MISS_WEIGHT * most_miss_mw + 1.0,
        MAX_NODES,
    )
    return Found(cost_mw, miss_mw, by_depth[:, np.argsort(table.order)])


def cost_of_states_mw(table: DualTable, states: Ints, supply_mw: Floats) -> Floats:
    """What feasible states cost by this table: the largest, over the vertices, of dual · demand + their terms."""
    root = table.least[: table.vertex_count]
    return _largest_bounds(root, table.duals, table.terms, states[:, table.order], supply_mw)


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})  # so that the maximum compiles to vector instructions
def _largest_bounds(root: Floats, duals: Floats, terms: Floats, states: Ints, supply_mw: Floats) -> Floats:
    cost_mw, of_states = np.full(len(states), -np.inf), root.copy()
    for point in range(len(states)):
        if point == 0 or (states[point] != states[point - 1]).any():
            of_states[:] = root
            for depth in range(states.shape[1]):
                for k in range(len(root)):
                    of_states[k] += terms[depth, states[point, depth], k]
        electricity, heat, cooling = supply_mw[point]
        largest = -1e300
        for k in range(len(root)):
            largest = max(
                largest, of_states[k] + heat * duals[1, k] + cooling * duals[2, k] + electricity * duals[0, k]
            )
        cost_mw[point] = largest
    return cost_mw


@njit(cache=True, nogil=True)
def _search_row(
    root: Floats,
    by_product: Floats,
    vertex_count: int,
    supply_mw: Floats,
    most_miss_mw: float,
    terms: Floats,
    first_state: Ints,
    state_count: Ints,
    twin: Bools,
    beyond_any_cost_mw: float,
    max_nodes: int,
) -> tuple[Floats, Floats, Ints]:
    units, _, duals = terms.shape
    electricity_duals, heat_duals, cooling_duals = by_product[0], by_product[1], by_product[2]
    cost_mw, miss_mw = np.full(len(supply_mw), np.inf), np.zeros(len(supply_mw))
    winners = np.zeros((len(supply_mw), units), np.int64)
    bounds = np.empty((units + 1, duals))  # per depth, each dual's lower bound on the cost
    state = np.empty(units, np.int64)
    tried = np.empty(units, np.int64)
    neighbour = first_state.copy()
    pruner = np.zeros(terms.shape[:2], np.int64)  # the dual that last cut off this state: it often does so again
    relief = most_miss_mw * np.maximum(np.abs(electricity_duals) - MISS_WEIGHT, 0.0)  # the most that a miss can save

    for point in range(len(supply_mw)):
        electricity, heat, cooling = supply_mw[point]
        for k in range(duals):
            of_demand = root[k] + heat * heat_duals[k] + cooling * cooling_duals[k]
            bounds[0, k] = of_demand + electricity * electricity_duals[k] - relief[k]
        best = beyond_any_cost_mw
        depth, nodes = 0, 0
        tried[0] = 0
        while depth >= 0 and nodes <= max_nodes:
            choices = state_count[depth] - first_state[depth]
            if tried[depth] == choices:
                depth -= 1
                continue
            choice = first_state[depth] + (neighbour[depth] - first_state[depth] + tried[depth]) % choices
            tried[depth] += 1
            if twin[depth] and choice > state[depth - 1]:
                continue
            cutoff = best - _TIE_MW
            k = pruner[depth, choice]
            if bounds[depth, k] + terms[depth, choice, k] >= cutoff:
                continue
            nodes += 1
            above = 0
            for k in range(duals):  # counting, unlike a maximum, compiles to vector instructions
                bound = bounds[depth, k] + terms[depth, choice, k]
                bounds[depth + 1, k] = bound
                above += bound >= cutoff
            if above:
                pruner[depth, choice] = np.argmax(bounds[depth + 1])
                continue
            state[depth] = choice
            if depth + 1 < units:
                depth += 1
                tried[depth] = 0
                continue
            if most_miss_mw:
                cost, miss = _nearest_output(bounds[units] + relief, electricity_duals, vertex_count)
            else:
                cost, miss = bounds[units].max(), 0.0
            if cost + MISS_WEIGHT * abs(miss) < cutoff:
                best = cost + MISS_WEIGHT * abs(miss)
                cost_mw[point], miss_mw[point], winners[point] = cost, miss, state
        if nodes > max_nodes:
            cost_mw[point] = np.nan
        elif best < beyond_any_cost_mw:
            neighbour[:] = winners[point]
    return cost_mw, miss_mw, winners


@njit(cache=True, nogil=True)
def _nearest_output(bounds: Floats, electricity_duals: Floats, vertex_count: int) -> tuple[float, float]:
    """One state's cost at the nearer end of its range, and the miss; infinite if the output lies within the range.

    A miss m moves each bound by `electricity_dual * m`. The state can run where no ray's bound is above zero.
    """
    lowest, highest = -np.inf, np.inf
    for k in range(vertex_count, len(bounds)):
        slope = electricity_duals[k]
        if abs(slope) > _FLAT_RAY:
            edge = -(bounds[k] + BALANCE_TOLERANCE_MW * RAY_LENGTH) / slope
            lowest, highest = (lowest, min(highest, edge)) if slope > 0 else (max(lowest, edge), highest)
    miss = lowest if lowest > 0 else min(highest, 0.0)
    if lowest > highest + BALANCE_TOLERANCE_MW or abs(miss) < BALANCE_TOLERANCE_MW:
        return np.inf, 0.0
    return (bounds[:vertex_count] + miss * electricity_duals[:vertex_count]).max(), miss
