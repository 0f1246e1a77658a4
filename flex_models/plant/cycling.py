"""A boiler or chiller meets a demand below its minimum load by going on and off within the period."""

from collections.abc import Iterator
from functools import lru_cache

from flex_models.plant.units import COOLING, HEAT, IDLE, Demand, Plant, Unit


def units_above(plant: Plant, demand: Demand) -> tuple[str, ...]:
    """For heat and for cooling: if what is asked of the boilers or chillers is less than any can give, the smallest."""
    return tuple(
        name
        for product, name, least_mw in _smallest_givers(plant)
        if any(1e-9 < mw < least_mw - 1e-9 for mw in _left_over_mw(plant, demand, product))
    )


@lru_cache(maxsize=64)
def _smallest_givers(plant: Plant) -> list[tuple[int, str, float]]:
    """For heat and for cooling: the product, the unit with the least minimum load, and that load, if it has one."""
    by_product = ([unit for unit in _switchable(plant) if unit.main_product == product] for product in (HEAT, COOLING))
    smallest = (min(givers, key=_minimum_load_mw) for givers in by_product if givers)
    return [(unit.main_product, unit.name, _minimum_load_mw(unit)) for unit in smallest if _minimum_load_mw(unit)]


def further_choices(plant: Plant, cycling: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """For a demand in a gap between the units' ranges: each further unit, the smallest first, and then all."""
    others = sorted(
        (u for u in _switchable(plant) if u.has_minimum_load and u.name not in cycling), key=_minimum_load_mw
    )
    yield from ((*cycling, unit.name) for unit in others)
    if len(others) > 1:
        yield (*cycling, *(unit.name for unit in others))


def with_cycling(plant: Plant, names: tuple[str, ...]) -> Plant:
    """The named units reach down to no load, at the efficiency of their minimum load."""
    return tuple(unit._replace(points=(IDLE, *unit.points)) if unit.name in names else unit for unit in plant)


@lru_cache(maxsize=64)
def with_all_cycling(plant: Plant) -> Plant:
    return with_cycling(plant, tuple(unit.name for unit in _switchable(plant) if unit.has_minimum_load))


def _left_over_mw(plant: Plant, demand: Demand, product: int) -> set[float]:
    """The demand, and what any set of engines leaves of it that are either off or at full load."""
    left_mw = {demand[product]}
    for unit in plant:
        if len(unit.points) == 1 and unit.generates:
            left_mw |= {round(mw - unit.points[0][product], 6) for mw in left_mw if mw > unit.points[0][product]}
    return left_mw


def _switchable(plant: Plant) -> list[Unit]:
    """An engine never cycles, and neither does a unit with a schedule."""
    return [
        unit
        for unit in plant
        if not unit.switching and not unit.generates and max(unit.points[-1][HEAT : COOLING + 1]) > 0
    ]


def _minimum_load_mw(unit: Unit) -> float:
    return unit.points[0][unit.main_product]
