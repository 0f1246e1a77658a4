"""Assets, checks, jobs, schedules and resources in one place."""

import dagster as dg

from flex_dagster import clock
from flex_dagster.assets import balancing, day_ahead
from flex_dagster.desk import Desk
from flex_dagster.home import Home
from flex_dagster.schedules import gate_schedule
from flex_models.market.rules import market_rules

_JOBS = {
    "balancing": "Value the markets, solve, check and store the aFRR tender.",
    "day_ahead": "Read the awards, and store the day-ahead orders and the intraday blocking volumes.",
}


def definitions(home: Home) -> dg.Definitions:
    day = clock.tomorrow()
    rules = home.site().rules_on(day) if home.exists else market_rules(day)
    return dg.Definitions(
        assets=dg.load_assets_from_modules([balancing, day_ahead]),
        jobs=[
            dg.define_asset_job(name, dg.AssetSelection.groups(name), description=text) for name, text in _JOBS.items()
        ],
        schedules=[
            gate_schedule("balancing", rules.balancing_start),
            gate_schedule("day_ahead", rules.day_ahead_start),
        ],
        # Assets hand their values on through the desk and the store, so Dagster keeps none.
        resources={"desk": Desk(home=str(home.path)), "io_manager": dg.InMemoryIOManager()},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions(Home.locate())
