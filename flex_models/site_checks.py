"""Mistakes in a site file that lie between its parts."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

from flex_models.errors import FlexbidError
from flex_models.plant.limits import derated

if TYPE_CHECKING:
    from flex_models.site import Site


def naming_mistakes(keys: Mapping[str, Any]) -> Iterator[str]:
    """They need only the names, so a unit with another mistake counts too."""
    units, stores = _texts(keys.get("units"), "name"), _texts(keys.get("stores"), "name")
    if not keys.get("units") and not keys.get("stores"):
        yield "units: is missing; a site needs at least one unit or one store"
    yield from (f"two units are named {name}" for name, count in Counter(units).items() if name and count > 1)
    for name in dict.fromkeys(name for name in stores if name and [*units, *stores].count(name) > 1):
        yield f"store {name}: a unit or another store has that name too"
    for number, unit in enumerate(_texts(keys.get("outages"), "unit")):
        if unit is not None and unit not in units:
            yield f"outages[{number}].unit: there is no unit {unit}"


def _texts(tables: Any, key: str) -> list[str | None]:
    given = tables if isinstance(tables, list | tuple) else ()
    values = (table.get(key) if isinstance(table, dict) else getattr(table, key, None) for table in given)
    return [value if isinstance(value, str) else None for value in values]


def plant_mistakes(site: "Site") -> Iterator[str]:
    for kind, count in Counter(each.kind for each in site.own_generation).items():
        if count > 1:
            yield f"units: {count} are of the kind {kind}, but they share one series; give them as one unit"
    units, own_generation = {unit.name: unit for unit in site.plant}, {each.name for each in site.own_generation}
    for outage in (outage for outage in site.outages if outage.must_run):
        place = f"the outage of {outage.unit} from {outage.start:%Y-%m-%d}"
        if outage.unit in own_generation:
            yield f"{place}: PV and wind cannot be made to run"
        elif outage.unit in units and derated(units[outage.unit], outage.share_left) is None:
            yield f"{place}: it must run, but max_load is below its minimum load"
    if site.bidding.solver == "milp" and any(unit.bonus.on_feed_in_eur_per_mwh for unit in site.plant):
        yield 'bidding.solver: a bonus on feed-in needs solver = "exact"'


def market_mistakes(site: "Site") -> Iterator[str]:
    try:
        rules = site.rules_on(date.max)
    except FlexbidError as error:
        first, *further = str(error).split("\n  ")
        yield from [f"rules: {line}" for line in further] or [first]
        return
    for gate, deadline in site.deadlines:
        closes = getattr(rules, f"{gate}_gate")
        if deadline and deadline > closes:
            yield f"deadlines.{gate}: {deadline:%H:%M} is after the market's gate, {closes:%H:%M}"
        if getattr(rules, f"{gate}_start") >= closes:
            yield f"rules.{gate}_start must be before the gate, {closes:%H:%M}"
    ticks = site.bidding.tick_mw / rules.volume_tick_mw
    if abs(ticks - round(ticks)) > 1e-6:
        yield f"bidding.tick_mw: the exchange trades multiples of {rules.volume_tick_mw:g} MW"
