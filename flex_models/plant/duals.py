"""The table of dual vectors that prices every state of a plant without solving an LP.

With each unit off or on one segment, least cost is an LP with three balance rows. Its value is the largest, over
the table, of `dual · demand` plus one term per unit. Rays (duals of unbounded length) expose infeasible states.
Costs are in MW of gas, so that they depend on no price: a unit's other costs count as the gas that they buy.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.plant.levies import Meter
from flex_models.plant.units import GAS, IDLE, Plant, Unit

MAX_DIRECTIONS = 48  # the table is cubic in this
BALANCE_TOLERANCE_MW = 1e-8
RAY_LENGTH = 1e13  # a balance missed by a hair more than the tolerance outweighs any gas use
METER_GAS_MW = 1e-6
_PARALLEL = 1e-10


@dataclass(frozen=True)
class DualTable:
    order: Ints  # the plant's unit at each depth of the search
    duals: Floats  # [product, dual]
    vertex_count: int  # the vertices stand first, then the rays
    margin: Floats  # [dual]: lets a ray forgive the balance tolerance
    terms: Floats  # [depth, state, dual]; state 0 is off, state s is segment s - 1
    least: Floats  # [dual]: the sum of every unit's best term, which `terms` is relative to
    first_state: Ints  # [depth]: 1 where the unit must run, or its first segment includes being off
    state_count: Ints  # [depth]
    twin: Bools  # [depth]: the same as the unit before it
    most_cost_mw: float


@lru_cache(maxsize=1024)
def dual_table(plant: Plant, gas_mwh_per_eur: float = 0.0, meter: Meter | None = None) -> DualTable | None:
    """The plant's table, or None if it has too many distinct segments. `gas_mwh_per_eur` converts the other costs.

    With a `meter`, each unit of what it measures costs `METER_GAS_MW` more.
    """
    plant = plant or (Unit("nothing", (IDLE,)),)
    flows = [flows_with_costs_mw(unit, gas_mwh_per_eur) for unit in plant]
    if meter:
        for unit, points in zip(plant, flows, strict=True):
            points[:, GAS] += METER_GAS_MW * meter(unit)
    directions, owners = _directions(flows)
    if len(directions) > MAX_DIRECTIONS:
        return None
    vertices, rays = _duals(directions.tobytes(), tuple(owners.tolist()))
    duals = np.vstack([vertices, rays * RAY_LENGTH])
    is_vertex = np.arange(len(duals)) < len(vertices)

    order = sorted(range(len(plant)), key=lambda u: (-np.abs(flows[u]).max(), flows[u].tobytes()))
    flows, must_run = [flows[u] for u in order], [plant[u].must_run for u in order]
    terms = np.zeros((len(plant), max(map(len, flows)), len(duals)))
    for depth, points in enumerate(flows):
        at_points = np.outer(points[:, 3], is_vertex) - points[:, :3] @ duals.T
        terms[depth, 1 : len(points)] = np.minimum(at_points[:-1], at_points[1:])
        terms[depth, len(points) :] = np.inf
        terms[depth, 0] = np.inf if must_run[depth] else 0.0
    best = terms.min(axis=1)
    return DualTable(
        order=np.array(order),
        duals=np.ascontiguousarray(duals.T),
        vertex_count=len(vertices),
        margin=np.where(is_vertex, 0.0, -BALANCE_TOLERANCE_MW * RAY_LENGTH),
        terms=terms - best[:, None, :],
        least=best.sum(axis=0),
        first_state=np.array(
            [int(pinned or not points[0].any()) for pinned, points in zip(must_run, flows, strict=True)]
        ),
        state_count=np.array([len(points) for points in flows]),
        twin=np.array(
            [
                d > 0 and must_run[d] == must_run[d - 1] and np.array_equal(flows[d], flows[d - 1])
                for d in range(len(flows))
            ]
        ),
        most_cost_mw=float(sum(max(points[:, GAS].max(), 0) for points in flows)),
    )


def flows_with_costs_mw(unit: Unit, gas_mwh_per_eur: float) -> Floats:
    """The unit's flows, with its variable costs added to the gas."""
    flows = unit.flows_mw()
    if gas_mwh_per_eur:
        flows[:, GAS] += gas_mwh_per_eur * unit.variable_eur_per_h()
    return flows


def _directions(flows: list[Floats]) -> tuple[Floats, Ints]:
    """Distinct segment directions, and for each the only unit that has it (or a negative number of its own)."""
    found: dict[tuple[float, ...], tuple[Floats, set[int]]] = {}
    for unit, points in enumerate(flows):
        for step in np.diff(points, axis=0):
            length = np.linalg.norm(step[:3])
            if length > 0:
                direction = step / length * np.sign(step[np.flatnonzero(step)[0]])
                found.setdefault(tuple(direction.round(12)), (direction, set()))[1].add(unit)
    directions = [direction for direction, _ in found.values()]
    owners = [min(units) if len(units) == 1 else -1 - i for i, (_, units) in enumerate(found.values())]
    # Where a state's segments do not span all three balances, the axes pin the duals that are left free.
    directions += list(np.eye(4)[:3])
    owners += [-1 - len(owners) - i for i in range(3)]
    return np.array(directions), np.array(owners)


@lru_cache(maxsize=256)
def _duals(packed_directions: bytes, owners: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The vertices and the rays. They are the dear part, and stay the same while a unit only changes its size."""
    directions = np.frombuffer(packed_directions).reshape(-1, 4)
    return _vertices(directions, np.array(owners)), _rays(directions)


def _vertices(directions: Floats, owners: Ints) -> Floats:
    triples = np.array(list(combinations(range(len(directions)), 3)))
    first, second, third = owners[triples].T
    systems = directions[triples[(first != second) & (first != third) & (second != third)]]  # one segment per unit
    systems = systems[np.abs(np.linalg.det(systems[:, :, :3])) > _PARALLEL]
    return _distinct(np.linalg.solve(systems[:, :, :3], systems[:, :, 3:])[:, :, 0])


def _rays(directions: Floats) -> Floats:
    first, second = np.triu_indices(len(directions), 1)
    normals = np.cross(directions[first, :3], directions[second, :3])
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > _PARALLEL] / lengths[lengths > _PARALLEL, None]
    return _distinct(np.vstack([normals, -normals]))


def _distinct(vectors: Floats) -> Floats:
    return vectors[np.unique(vectors.round(10) + 0.0, axis=0, return_index=True)[1]]
