"""The demo: tomorrow's trading day on a synthetic market."""

from pathlib import Path
from typing import Annotated

import typer

from flex_dagster import clock
from flex_dagster.cli.bidding import run_gate, show_bids
from flex_dagster.cli.output import log, say
from flex_dagster.examples import example_site
from flex_models.market.calendar import DAY

_HISTORY_DAYS = 120


def demo(
    home: Annotated[Path | None, typer.Option(help="Default: FLEXBID_HOME, else ./flexbid-demo.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the synthetic market.")] = 0,
) -> None:
    """Bid for tomorrow on a seeded synthetic market, offline."""
    from flex_dagster.home.folder import DEFAULT_DEMO_HOME, Home
    from flex_dagster.store import observations
    from flex_dagster.store.day_bids import DayBids
    from flex_models.bidding.input_checks import SYNTHETIC
    from flex_models.market.synthetic import synthetic_market

    demo_home = Home.locate(home, DEFAULT_DEMO_HOME)
    while demo_home.exists and not demo_home.demo_marker.exists():  # a real site's store stays free of synthetic data
        demo_home = Home(demo_home.path / "demo")
    if not demo_home.exists:
        demo_home.path.mkdir(parents=True, exist_ok=True)
        demo_home.demo_marker.write_text("This home holds a synthetic market, and never downloads anything.\n")
        demo_home.create(example_site().replace("My site", "Demo site, on a synthetic market"))

    day = clock.tomorrow()
    log(f"Making {_HISTORY_DAYS} days of a synthetic market in {demo_home.path} (a first run also compiles the solver)")
    market = synthetic_market(day - DAY * _HISTORY_DAYS, day + DAY * 14, seed).assign(origin=SYNTHETIC)
    with demo_home.database.writing() as connection:
        observations.add(connection, market, SYNTHETIC, clock.now(), "timetable")
    for gate in ("balancing", "day-ahead"):
        run_gate(demo_home, day, gate, replay=True)
    show_bids(DayBids.read(demo_home.database, day, prefer="replay"), full_hours_only=True)

    say("\nNext", "bold")
    say(f"  Open the day page:                     {demo_home.day_folder(day, live=False) / 'day.html'}")
    say(f"  See the assets, checks and schedules:  flexbid ui --home {demo_home.path}")
    say("  Go on to real data:                    flexbid init, describe your plant in site.toml,")
    say("                                         flexbid fetch, flexbid run tomorrow, flexbid bids tomorrow")
