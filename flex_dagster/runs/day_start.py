"""How the scheduled units enter a delivery day, by what the store holds."""

from dataclasses import replace
from datetime import date, datetime

from flex_dagster.store import results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode
from flex_models.bidding.bids import Orders, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.reruns import under_way
from flex_models.market.calendar import DAY
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart


def after_yesterday(database: Database, day: date, as_of: datetime, prefer: Mode) -> DayStart:
    """Where the plan for the day before ends, of those that had been made by `as_of`."""
    plan = results.current(database, Plan, day - DAY, prefer, made_by=as_of)
    if plan is None:
        return DayStart()
    return DayStart(plan.document.state_left_behind, f"{YESTERDAYS_PLAN} ({plan.mode}, version {plan.version})")


def as_planned(database: Database, day: date, prefer: Mode) -> DayStart:
    """For settlement: as the day's own plan began."""
    plan = results.current(database, Plan, day, prefer)
    return DayStart(plan.document.start_state, "the day's plan") if plan else DayStart()


def with_under_way(database: Database, inputs: DayInputs, start: DayStart, now: datetime) -> DayStart:
    """For a live plan: the closed periods keep the units of the plan that was sent, or else those of the orders."""
    plan = results.current(database, Plan, inputs.day)
    earlier = plan if plan and plan.mode == "live" else results.current(database, Orders, inputs.day)
    if earlier is None:
        return start
    return replace(start, under_way=under_way(inputs, earlier.document.periods, now))
