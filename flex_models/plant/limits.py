"""Units as they are in one period: derated, or held at one load because they may not provide aFRR."""

from collections.abc import Sequence

import numpy as np

from flex_models.plant.units import COOLING, ELECTRICITY, HEAT, IDLE, Plant, Point, Unit


def derated(unit: Unit, max_load: float) -> Unit | None:
    """With at most that share of its main product. None if that is below its minimum load."""
    column = unit.main_product
    loads_mw = [abs(point[column]) for point in unit.points]
    most_mw = max_load * max(loads_mw)
    if most_mw >= max(loads_mw):
        return unit
    if most_mw < loads_mw[0] - 1e-9 or not most_mw:
        return None
    below = (point for point, mw in zip(unit.points, loads_mw, strict=True) if mw < most_mw - 1e-4)
    return unit._replace(points=(*below, _point_at(unit.points, column, most_mw)))


def with_steady_loads(plant: Plant, heat_mw: float, cooling_mw: float) -> Plant:
    """Each unit that may not provide aFRR is off or at one load, so that no request can move it.

    That is its full load, or else what is left of this heat or cooling after the earlier such units.
    """
    left_mw, steady = {HEAT: heat_mw, COOLING: cooling_mw}, []
    for unit in plant:
        if not unit.provides_afrr:
            point, column = unit.points[-1], HEAT if unit.points[-1][HEAT] > 0 else COOLING
            if 1e-9 < left_mw[column] < point[column]:
                # Below its minimum load an engine cannot go, but a heat pump or a chiller cycles.
                points = unit.points if point[ELECTRICITY] > 0 else (IDLE, *unit.points)
                point = _point_at(points, column, left_mw[column])
            left_mw[column] -= point[column]
            unit = unit._replace(points=(point,))
        steady.append(unit)
    return tuple(steady)


def _point_at(points: Sequence[Point], column: int, mw: float) -> Point:
    flows_mw = np.array(points)
    loads_mw = np.abs(flows_mw[:, column])
    electricity, heat, cooling, gas = (round(float(np.interp(mw, loads_mw, flow)), 6) + 0.0 for flow in flows_mw.T)
    return electricity, heat, cooling, gas
