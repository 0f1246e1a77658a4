"""Assets, checks, jobs, schedules and resources in one place."""

import dagster as dg

from flex_dagster.assets.graph import assets_of
from flex_dagster.assets.handover import handover_manager
from flex_dagster.home.folder import Home
from flex_dagster.home.shape import Shape, shape_of
from flex_dagster.runs.desk import Desk
from flex_dagster.sources.topics import default_sources
from flex_dagster.triggers import sensors
from flex_dagster.triggers.schedules import gate_schedule, settlement_schedule
from flex_dagster.triggers.site_file_watch import site_file_watch
from flex_models.market.rules import GATES

_JOBS = {
    "balancing": "Value the markets, solve, check and store the aFRR tender.",
    "day_ahead": "Read the awards, and store the day-ahead orders and the intraday blocking volumes.",
    "intraday": "With the day-ahead prices known: the intraday plan, the energy bids and each unit's schedule.",
    "settlement": "Settle the day's bids against the published prices.",
}


def definitions(home: Home, shape: Shape | None = None) -> dg.Definitions:
    """By default for the home's own strategy, deadlines and days."""
    shape = shape or shape_of(home)
    rules = shape.rules
    starts = {"balancing": rules.balancing_start, "day_ahead": rules.day_ahead_start, "intraday": rules.intraday_start}
    jobs = [dg.define_asset_job(name, dg.AssetSelection.groups(name), description=text) for name, text in _JOBS.items()]
    return dg.Definitions(
        assets=assets_of(shape),
        jobs=[*jobs, sensors.inbox],
        schedules=[*(gate_schedule(name, start) for name, start in starts.items()), settlement_schedule],
        sensors=[
            site_file_watch,
            sensors.inbox_sensor,
            sensors.gate_watch,
            sensors.missed_gates,
            sensors.state_watch,
            sensors.crash_watch,
            sensors.catch_up_sensor(dict(zip(GATES, jobs, strict=False))),
        ],
        resources={"desk": Desk(home=str(home.path)), "io_manager": handover_manager, **default_sources()},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions(Home.locate_or_demo())
