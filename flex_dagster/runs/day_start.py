"""How the units and stores enter a delivery day, by what the store holds."""

from dataclasses import replace
from datetime import datetime, timedelta

from flex_dagster.store import plant_reports, results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode
from flex_models.bidding.bids import Orders, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.day_start import after_plan, by_report, within_the_day
from flex_models.bidding.reruns import under_way
from flex_models.market.calendar import DAY
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart


def after_yesterday(database: Database, inputs: DayInputs, as_of: datetime, prefer: Mode) -> DayStart:
    """By the newest report from before the day, and the plan for the day before, as they were known at `as_of`."""
    plan = results.current(database, Plan, inputs.day - DAY, prefer, made_by=as_of)
    start = (
        after_plan(plan.document, f"{YESTERDAYS_PLAN} ({plan.mode}, version {plan.version})") if plan else DayStart()
    )
    known_by = min(as_of, inputs.starts[0])
    report = plant_reports.newest(database, known_by)
    return by_report(start, plan.document if plan else None, report, inputs.site, known_by)


def with_under_way(database: Database, inputs: DayInputs, start: DayStart, now: datetime) -> DayStart:
    """For a live plan: the closed periods keep the units of the plan that was sent, or else those of the orders."""
    plan = results.current(database, Plan, inputs.day)
    sent = plan if plan and plan.mode == "live" else None
    orders = results.current(database, Orders, inputs.day)
    earlier = sent or orders
    if earlier is None:
        return start
    start = replace(start, under_way=under_way(inputs, earlier.document.periods, now))
    if not start.under_way:
        return start
    if sent is None:
        return replace(start, levels_when_open=earlier.document.periods[len(start.under_way) - 1].stores)
    first_open = inputs.starts[0] + timedelta(hours=inputs.period_hours * len(start.under_way))
    return within_the_day(start, sent.document, first_open, plant_reports.newest(database, now), inputs.site, now)
