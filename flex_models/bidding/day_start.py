"""How a delivery day begins: by the newest report, else by the plan for the day before, else by an assumption."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flex_models.bidding.bids import Plan
from flex_models.bidding.plant_report import PlantReport, usable
from flex_models.bidding.steering import Measured, Steering
from flex_models.schedule.state import DayStart, PlantState, UnitState
from flex_models.site import Site
from flex_models.storage.state import Levels, band_of, store_states
from flex_models.storage.stores import Band

_OLD_AFTER = timedelta(hours=2)


def after_plan(plan: Plan, source: str) -> DayStart:
    return DayStart(plan.state_left_behind, source, levels=plan.end_levels)


def by_report(start: DayStart, plan: Plan | None, report: PlantReport | None, site: Site, now: datetime) -> DayStart:
    """`start` and `plan` are those of the day before. That plan carries the report forward to midnight."""
    report, warnings = usable(report, site, now, _OLD_AFTER)
    if report is None or (plan and report.at < plan.periods[0].start):
        return replace(start, warnings=tuple(warnings))
    steering = _steering(plan, site)
    levels, measured = dict(start.levels), report.measured(site, steering)
    if measured and steering:
        levels = _levels_at(steering.plan.periods[-1].end, steering, measured, site)
    elif measured:
        levels = store_states(site.working_stores, measured.level_mwh, Band(measured.level_mwh, measured.level_mwh))
    source = f"{report.label}, and from there {start.source}" if plan else f"{report.label}, taken to hold until then"
    state = {**start.state, **_reported_units(report, plan)}
    return replace(start, state=state, source=source, levels=levels, warnings=tuple(warnings))


def within_the_day(
    start: DayStart, sent: Plan, first_open: datetime, report: PlantReport | None, site: Site, now: datetime
) -> DayStart:
    """For a rerun during delivery: the levels at the first open period, by the plan that was `sent` and the report."""
    report, warnings = usable(report, site, now, _OLD_AFTER)
    if not site.working_stores or (steering := _steering(sent, site)) is None:
        return start
    measured = report.measured(site, steering) if report and report.at >= sent.periods[0].start else None
    return replace(
        start,
        levels_when_open=_levels_at(first_open, steering, measured, site),
        promised_levels=sent.end_levels,
        open_source=report.label if report and measured else "the plan that was sent",
        warnings=tuple(warnings),
    )


def _steering(plan: Plan | None, site: Site) -> Steering | None:
    if plan is None or not Steering.is_for(plan, site.working_stores):
        return None
    return Steering(plan, site.working_stores)


def _levels_at(moment: datetime, steering: Steering, measured: Measured | None, site: Site) -> Levels:
    """The band is the plan's, less what the stores' power cannot reach by then. Fixed flows leave no doubt."""
    stores, level_mwh, band = steering.stores, steering.expected_mwh(moment, measured), steering.band(moment)
    if moment == steering.plan.periods[-1].end:
        band = band_of(site.working_stores, steering.plan.end_levels)
        level_mwh = (
            level_mwh.clip(*band) if steering.is_in_band(measured) and steering.period_at(moment).policy else level_mwh
        )
    if steering.period_at(moment).policy is None:
        band = Band(level_mwh, level_mwh)
    elif measured:
        hours = (moment - measured.at) / timedelta(hours=1)
        least_mwh, most_mwh = (
            stores.after(measured.level_mwh, mw, hours) for mw in (-stores.discharge_mw, stores.charge_mw)
        )
        band = Band(np.maximum(band.low_mwh, least_mwh), np.minimum(band.high_mwh, most_mwh))
    band = Band(np.minimum(band.low_mwh, level_mwh), np.maximum(band.high_mwh, level_mwh))
    return store_states(site.working_stores, level_mwh, band)


def _reported_units(report: PlantReport, plan: Plan | None) -> PlantState:
    """Those that differ from the plan, and that it does not switch again before midnight."""
    if plan is None:
        return {name: UnitState(running=runs) for name, runs in report.running.items()}
    to_come = {switch.unit for switch in plan.switches if switch.at > report.at}
    planned = plan.periods[-1].units_running
    return {
        name: UnitState(running=runs)
        for name, runs in report.running.items()
        if name not in to_come and runs != (name in planned)
    }
