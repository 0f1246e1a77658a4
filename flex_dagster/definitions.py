"""Assets, checks, jobs, schedules and resources in one place."""

import dagster as dg

from flex_dagster import clock
from flex_dagster.assets import balancing, day_ahead, intraday, settlement
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.runs import sensors
from flex_dagster.runs.desk import Desk
from flex_dagster.runs.schedules import gate_schedule, settlement_schedule
from flex_dagster.sources.topics import default_sources
from flex_models.market.rules import GATES

_JOBS = {
    "balancing": "Value the markets, solve, check and store the aFRR tender.",
    "day_ahead": "Read the awards, and store the day-ahead orders and the intraday blocking volumes.",
    "intraday": "With the day-ahead prices known: the intraday plan, the energy bids and each unit's schedule.",
    "settlement": "Settle the day's bids against the published prices.",
}


def definitions(home: Home) -> dg.Definitions:
    rules = rules_or_markets(home, clock.tomorrow())
    starts = {"balancing": rules.balancing_start, "day_ahead": rules.day_ahead_start, "intraday": rules.intraday_start}
    jobs = [dg.define_asset_job(name, dg.AssetSelection.groups(name), description=text) for name, text in _JOBS.items()]
    return dg.Definitions(
        assets=dg.load_assets_from_modules([balancing, day_ahead, intraday, settlement]),
        jobs=[*jobs, sensors.inbox],
        schedules=[*(gate_schedule(name, start) for name, start in starts.items()), settlement_schedule],
        sensors=[
            sensors.inbox_sensor,
            sensors.gate_watch,
            sensors.state_watch,
            sensors.crash_watch,
            sensors.catch_up_sensor(dict(zip(GATES, jobs, strict=False))),
        ],
        # Assets hand their values on through the desk and the store, so Dagster keeps none.
        resources={"desk": Desk(home=str(home.path)), "io_manager": dg.InMemoryIOManager(), **default_sources()},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions(Home.locate_or_demo())
