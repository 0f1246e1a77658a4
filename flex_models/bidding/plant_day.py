"""The site's plant on one delivery day: what it faces in each period, and which of its units are alike."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, groupby

import numpy as np

from flex_models.market.calendar import clock_label, time_label
from flex_models.plant.curves import Operation
from flex_models.plant.limits import derated, with_steady_loads
from flex_models.plant.renewables import OwnGeneration
from flex_models.plant.units import COOLING, HEAT, Demand, Unit
from flex_models.schedule.lineups import Availability, Lineups
from flex_models.site import Site
from flex_models.storage.stores import Stores


def day_lineups(site: Site, starts: Sequence[datetime], operations: Sequence[Operation]) -> Lineups:
    length = starts[1] - starts[0]

    def availability(unit: Unit) -> Availability:
        assert unit.switching
        midnight, reach = starts[-1] + length, timedelta(hours=unit.switching.min_run_h)
        waits = [
            max(outage.start - midnight, timedelta()) // length * length
            for outage in site.outages_during(midnight, reach)
            if outage.unit == unit.name and derated(unit, outage.share_left) is None
        ]
        minutes_after = min(waits) / timedelta(minutes=1) if waits else np.inf
        by_period = [[u._replace(name="") for u in each.plant if u.name == unit.name] for each in operations]
        return Availability(tuple(map(bool, by_period)), minutes_after, tuple(chain(*by_period)))

    return Lineups.of(site.plant, availability)


def operation(site: Site, start: datetime, length: timedelta, demand: Demand, fuel_eur_per_mwh: float) -> Operation:
    grid, plant = site.grid, site.plant_during(start, length)
    if "balancing" in site.bidding.markets and not all(unit.provides_afrr for unit in plant):
        stores = Stores.of(site.working_stores)
        into_tanks_mw = stores.by_carrier(stores.charge_mw)
        plant = with_steady_loads(plant, demand.heat + into_tanks_mw[HEAT], demand.cooling + into_tanks_mw[COOLING])
    return Operation(
        label=time_label(start),
        plant=plant,
        demand=demand,
        gas_eur_per_mwh=fuel_eur_per_mwh,
        import_fee_eur_per_mwh=grid.import_fee_eur_per_mwh,
        max_import_mw=np.inf if grid.max_import_mw is None else grid.max_import_mw,
        max_export_mw=np.inf if grid.max_export_mw is None else grid.max_export_mw,
    )


def without_bonus(given: Operation) -> Operation:
    """At a day-ahead price of zero or less."""
    plant = tuple(u._replace(bonus=u.bonus._replace(lapses=True)) if u.bonus.eur_per_mwh else u for u in given.plant)
    return replace(given, plant=plant, bonus_lapses=True)


def with_generation(
    given: Operation, source: OwnGeneration | None, available_mw: float, price: float, holds_afrr: bool
) -> Operation:
    """With the site's own PV or wind. What no trade or request may curtail is simply less demand.

    Beside aFRR that it may not provide, a curtailable source is fixed by the day-ahead `price` and the export limit.
    """
    demand = given.demand
    if source and source.curtailable:
        if source.provides_afrr or not holds_afrr:
            return replace(given, plant=(*given.plant, source.unit(available_mw))) if available_mw else given
        available_mw = min(available_mw, max(given.max_export_mw + demand.electricity, 0.0)) * (price >= 0)
    return replace(given, demand=demand._replace(electricity=round(demand.electricity - available_mw, 4) + 0.0))


def cycling_warnings(operations: Sequence[Operation], starts: Sequence[datetime]) -> list[str]:
    """One for each unit that has to go below its minimum load, with the hours."""
    cycling = [each.cycling for each in operations]
    times = {name: times_text(starts, [name in names for names in cycling]) for name in sorted(set().union(*cycling))}
    return [
        f"The demand on {name} is below its minimum load {when}: it is taken to cycle on and off"
        for name, when in times.items()
    ]


def times_text(starts: Sequence[datetime], marked: Sequence[bool], most_spans: int = 6) -> str:
    """Such as "from 02:00 until 04:00 and from 22:00 until 24:00", for the marked ones of a day's equal periods."""
    edges = [*map(clock_label, starts), "24:00"]
    runs = [list(periods) for is_marked, periods in groupby(range(len(starts)), key=marked.__getitem__) if is_marked]
    spans = [f"from {edges[periods[0]]} until {edges[periods[-1] + 1]}" for periods in runs]
    if len(spans) > most_spans:
        spans[most_spans - 1 :] = [f"{len(spans) - most_spans + 1} more times up to {edges[runs[-1][-1] + 1]}"]
    return " and ".join(filter(None, (", ".join(spans[:-1]), spans[-1])))
