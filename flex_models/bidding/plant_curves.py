"""The plant's cost curves for a day, and what is said of the state in which it enters that day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from flex_models.bidding.day_operations import DayOperations
from flex_models.bidding.plant_day import cycling_warnings
from flex_models.bidding.provenance import Provenance
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.schedule.curves import LineupCurves, lineup_curves
from flex_models.schedule.scheduler import Scheduler
from flex_models.schedule.state import DayStart
from flex_models.site import Site
from flex_models.storage.course import Course
from flex_models.storage.curves import StoreCurves, store_curves


@dataclass(frozen=True)
class PlantCurves:
    curves: LineupCurves | StoreCurves  # the latter where the stores' flows are still to be decided
    provenance: Provenance


def curves_of_units(site: Site, day: DayOperations, course: Course | None, starts: Sequence[datetime]) -> PlantCurves:
    """Of the units alone, around the stores' course if the site has one."""
    operations = course.operations(day.periods, day.lineups, site.pools) if course else day.periods
    hours_per_request = QUARTER_MINUTES / 60 * site.terms.activation_share
    curves = lineup_curves(operations, site.bidding.tick_mw, day.lineups, hours_per_request)
    return PlantCurves(curves, day.provenance.with_warnings(*cycling_warnings(curves, starts)))


def curves_with_stores(site: Site, day: DayOperations) -> PlantCurves:
    curves = store_curves(day.periods, site.bidding.tick_mw, day.lineups, site.pools)
    unused = "Beside stores, no request starts or stops a unit: switches_on_request is not used"
    return PlantCurves(curves, day.provenance.with_warnings(*[unused] * bool(day.lineups.switch_on_request)))


def start_provenance(site: Site, start: DayStart, scheduler: Scheduler) -> Provenance:
    sources, warnings = {}, list(start.warnings)
    if any(unit.switching for unit in site.plant):
        sources["state at midnight"] = start.source
    if site.stores:
        unknown = [store.name for store in site.stores if store.name not in start.levels]
        sources["levels at midnight"] = f"an assumption: {' and '.join(unknown)} half full" if unknown else start.source
        if start.open_source:
            sources["levels from now on"] = start.open_source
    if scheduler.step_minutes > scheduler.period_minutes:
        warnings.append(
            f"The scheduled units switch only every {scheduler.step_minutes} minutes, as their minimum times "
            "would otherwise give too many states"
        )
    warnings += [f"An outage stops {name} before its minimum run time is over" for name in scheduler.runs_cut_short]
    return Provenance(sources, tuple(warnings))
