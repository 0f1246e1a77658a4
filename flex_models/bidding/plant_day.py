"""The site's plant on one delivery day: what it faces in each period, and which of its units are alike."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from flex_models.arrays import Floats
from flex_models.market.calendar import clock_label, time_label
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand, Unit
from flex_models.schedule.curves import DayLineups
from flex_models.schedule.lineups import Availability, Lineups
from flex_models.schedule.steps import step_minutes
from flex_models.site import Site


def day_operations(
    site: Site, starts: Sequence[datetime], demand_mw: Floats, fuel_eur_per_mwh: float
) -> tuple[list[Operation], Lineups]:
    """`demand_mw` is [product, period]."""
    length = starts[1] - starts[0]
    operations = [
        operation(site, start, length, Demand(*mw), fuel_eur_per_mwh)
        for start, mw in zip(starts, demand_mw.round(4).T.tolist(), strict=True)
    ]

    def availability(unit: Unit) -> Availability:
        assert unit.switching
        midnight, reach = starts[-1] + length, timedelta(hours=unit.switching.min_run_h)
        waits = [
            max(outage.start - midnight, timedelta()) // length * length
            for outage in site.outages
            if outage.unit == unit.name and outage.end > midnight and outage.start < midnight + reach
        ]
        minutes_after = min(waits) / timedelta(minutes=1) if waits else np.inf
        return Availability(tuple(unit in each.plant for each in operations), minutes_after)

    lineups = Lineups.of(site.plant, availability)
    step_minutes(lineups, length // timedelta(minutes=1), with_outages=True)  # refuses before the work
    return operations, lineups


def operation(site: Site, start: datetime, length: timedelta, demand: Demand, fuel_eur_per_mwh: float) -> Operation:
    grid = site.grid
    return Operation(
        label=time_label(start),
        plant=site.plant_during(start, length),
        demand=demand,
        gas_eur_per_mwh=fuel_eur_per_mwh,
        import_fee_eur_per_mwh=grid.import_fee_eur_per_mwh,
        max_import_mw=np.inf if grid.max_import_mw is None else grid.max_import_mw,
        max_export_mw=np.inf if grid.max_export_mw is None else grid.max_export_mw,
    )


def cycling_warnings(curves: DayLineups, starts: Sequence[datetime]) -> list[str]:
    """One for each unit that has to go below its minimum load, with the hours."""
    cycling = [each.cycling for each in curves.operations]
    times = {name: times_text(starts, [name in names for names in cycling]) for name in sorted(set().union(*cycling))}
    return [
        f"The demand on {name} is below its minimum load {when}: it is taken to cycle on and off"
        for name, when in times.items()
    ]


def times_text(starts: Sequence[datetime], marked: Sequence[bool], most_spans: int = 6) -> str:
    """Such as "from 02:00 to 04:00 and from 22:00 to 24:00", for those of a day's equal periods that are marked."""
    edges = [*map(clock_label, starts), "24:00"]
    runs = [list(periods) for is_marked, periods in groupby(range(len(starts)), key=marked.__getitem__) if is_marked]
    spans = [f"from {edges[periods[0]]} to {edges[periods[-1] + 1]}" for periods in runs]
    if len(spans) > most_spans:
        spans[most_spans - 1 :] = [f"{len(spans) - most_spans + 1} more times up to {edges[runs[-1][-1] + 1]}"]
    return " and ".join(filter(None, (", ".join(spans[:-1]), spans[-1])))
