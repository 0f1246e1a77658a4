"""The plant's cost curves for a day, and what is said of the state in which it enters that day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from flex_models.arrays import Floats
from flex_models.bidding.day_operations import DayOperations
from flex_models.bidding.plant_day import cycling_warnings
from flex_models.bidding.provenance import Provenance
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.plant.curves import Operation
from flex_models.plant.units import ELECTRICITY, Demand
from flex_models.schedule.curves import LineupCurves, Schedule, lineup_curves
from flex_models.schedule.lineups import Lineups
from flex_models.schedule.state import DayStart
from flex_models.site import Site
from flex_models.storage.stores import Stores


@dataclass(frozen=True)
class PlantCurves:
    curves: LineupCurves | None  # None where the planner has still to choose the units and the stores' flows
    provenance: Provenance


class Pinned(NamedTuple):
    """A schedule and the stores' flows, [period, store], around which the paper's strategy bids."""

    schedule: Schedule
    flows_mw: Floats

    def operations(self, given: Sequence[Operation], stores: Stores) -> list[Operation]:
        """To the units, those flows are just more demand."""
        return [
            replace(
                operation,
                demand=Demand(*((operation.demand + totals_mw).round(10) + 0.0).tolist()),
                pinned=running,
                wear_eur_per_h=float(stores.wear_eur_per_h(flows_mw)),
                battery_mw=float(totals_mw[ELECTRICITY]),
            )
            for operation, running, flows_mw, totals_mw in zip(
                given, self.schedule, self.flows_mw, stores.by_carrier(self.flows_mw), strict=True
            )
        ]


def curves_of_units(site: Site, day: DayOperations, pinned: Pinned | None, starts: Sequence[datetime]) -> PlantCurves:
    """Of every lineup, or of the pinned one alone."""
    operations, lineups = day.periods, day.lineups
    if pinned:
        operations, lineups = pinned.operations(operations, Stores.of(site.working_stores)), Lineups(lineups.names, ())
    hours_per_request = QUARTER_MINUTES / 60 * site.terms.activation_share
    curves = lineup_curves(operations, site.bidding.tick_mw, lineups, hours_per_request)
    return PlantCurves(curves, day.provenance.with_warnings(*cycling_warnings(curves.operations, starts)))


def left_to_the_planner(day: DayOperations) -> PlantCurves:
    unused = "Beside stores, or with this many units, no request starts or stops one: switches_on_request is not used"
    return PlantCurves(None, day.provenance.with_warnings(*[unused] * day.lineups.switch_on_request))


def start_provenance(site: Site, start: DayStart) -> Provenance:
    sources, warnings, stores = {}, list(start.warnings), site.working_stores
    if any(unit.switching for unit in site.plant):
        sources["state at midnight"] = start.source
    if stores:
        unknown = [store.name for store in stores if store.name not in start.levels]
        sources["levels at midnight"] = f"an assumption: {' and '.join(unknown)} half full" if unknown else start.source
        if start.open_source:
            sources["levels from now on"] = start.open_source
    warnings += [
        f"{store.name} cannot hold {site.bidding.tick_mw:g} MW for a quarter hour, so it stands idle"
        for store in site.stores
        if store not in stores
    ]
    return Provenance(sources, tuple(warnings))
