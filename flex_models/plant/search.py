"""The least-gas state of a plant for a row of electricity outputs: branch and bound over the dual table."""

import numpy as np
from numba import njit

from flex_models.arrays import Bools, Floats, Ints
from flex_models.plant.duals import DualTable

MAX_NODES = 200_000  # per point; the search is exponential at worst
_TIE_MW = 1e-9


def search(table: DualTable, electricity_mw: Floats, heat_mw: float, cooling_mw: float) -> tuple[Floats, Ints]:
    """Least gas per output (infinite: cannot run; NaN: over the node cap), and each unit's state there."""
    root = table.least + table.margin + heat_mw * table.duals[1] + cooling_mw * table.duals[2]
    gas_mw, by_depth = _search_row(
        root,
        table.duals[0],
        electricity_mw,
        table.terms,
        table.first_state,
        table.state_count,
        table.twin,
        table.most_gas_mw + 1.0,
        MAX_NODES,
    )
    return gas_mw, by_depth[:, np.argsort(table.order)]


@njit(cache=True, nogil=True)
def _search_row(
    root: Floats,
    electricity_duals: Floats,
    electricity_mw: Floats,
    terms: Floats,
    first_state: Ints,
    state_count: Ints,
    twin: Bools,
    beyond_any_gas_mw: float,
    max_nodes: int,
) -> tuple[Floats, Ints]:
    units, _, duals = terms.shape
    gas_mw = np.full(len(electricity_mw), np.inf)
    winners = np.zeros((len(electricity_mw), units), np.int64)
    bounds = np.empty((units + 1, duals))  # per depth, each dual's lower bound on the gas
    state = np.empty(units, np.int64)
    tried = np.empty(units, np.int64)
    neighbour = first_state.copy()
    pruner = np.zeros(terms.shape[:2], np.int64)  # the dual that last cut off this state: it often does so again

    for point in range(len(electricity_mw)):
        for k in range(duals):
            bounds[0, k] = root[k] + electricity_mw[point] * electricity_duals[k]
        best = beyond_any_gas_mw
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
            else:
                best = bounds[units].max()
                winners[point] = state
        if nodes > max_nodes:
            gas_mw[point] = np.nan
        elif best < beyond_any_gas_mw:
            gas_mw[point] = max(best, 0.0)
            neighbour[:] = winners[point]
    return gas_mw, winners
