"""Commands that make bids and show them."""

import time
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from flex_dagster import clock
from flex_dagster.cli.options import Day, HomeOption, Json, Strict
from flex_dagster.cli.output import log, say, show, show_json
from flex_dagster.reports import tables
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.market.calendar import time_label
from flex_models.market.rules import Stage

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home
    from flex_dagster.store.day_bids import DayBids


def run(
    day: Day,
    gate: Annotated[
        Literal["balancing", "day-ahead", "intraday", "settlement"] | None,
        typer.Option(help="Default: all that are due."),
    ] = None,
    strategy: Annotated[str, typer.Option(help="In place of the site file's strategy.", show_default=False)] = "",
    strict: Strict = False,
    home: HomeOption = None,
) -> None:
    """Run a delivery day's Dagster jobs in this process."""
    from flex_dagster.home.folder import Home
    from flex_dagster.store.day_bids import DayBids
    from flex_models.site import StrategyName

    site_home = Home.open(home)
    rules = site_home.site().rules_on(day)
    if day > clock.tomorrow():
        raise FlexbidError(f"{day} is too far ahead: bids are made on the day before, so up to {clock.tomorrow()}")
    if strategy and strategy not in get_args(StrategyName):
        raise FlexbidError(f"unknown strategy {strategy!r}: choose {' or '.join(get_args(StrategyName))}")
    later: tuple[Stage, ...] = ("day-ahead", "intraday", "settlement")
    due = ["balancing", *(name for name in later if rules.start(day, name) <= clock.now())]
    for name in [gate] if gate else due:
        try:
            run_gate(site_home, day, name, strategy=strategy or None, strict=strict)
        except NotPublishedError as error:
            if gate:
                raise
            log(f"  not run: {error}", "yellow")
            break
    current = DayBids.read(site_home.database, day)
    say(f"Stored. See the bids with `flexbid bids {day}`.")
    for folder in (site_home.day_folder(day, live) for live in (True, False)):
        if folder.exists():
            say(f"Bid files and the day page: {folder}")
    show_warnings(current)


def run_gate(home: "Home", day: date, gate: str, **options: Any) -> None:
    from flex_dagster.triggers.by_hand import run_job

    log(f"Running the {gate} job for {day} ...")
    started = time.monotonic()
    checks = run_job(home, gate.replace("-", "_"), day, **options)
    passed = f"; checks passed: {', '.join(checks)}" if checks else ""
    log(f"  done in {time.monotonic() - started:.0f} s{passed}")


def bids(day: Day, as_json: Json = False, home: HomeOption = None) -> None:
    """Show a delivery day's current bids."""
    from flex_dagster.home.folder import Home
    from flex_dagster.store.day_bids import DayBids

    current = DayBids.read(Home.open(home).database, day)
    if as_json:
        show_json(current.as_json())
    else:
        show_bids(current)


def show_bids(current: "DayBids", full_hours_only: bool = False) -> None:
    say(f"Bids for {current.day:%A} {current.day}", "bold")
    for gate, result in current.by_gate.items():
        as_of = time_label(result.as_of)
        say(f"{gate}: version {result.version}, {result.mode}, {result.strategy} strategy, as of {as_of}")
    if current.tender:
        show(tables.capacity_table("aFRR tender", current.tender.document.bids))
    if current.awards:
        show(tables.capacity_table(f"Awards ({current.awards.source})", current.awards.won))
    if current.orders:
        orders = current.orders.document
        show(tables.orders_table(orders, full_hours_only))
        show(tables.flexibility_table(orders))
    if current.plan:
        if current.plan.document.start_state:
            show(tables.switches_table(current.plan.document))
        show(tables.plan_table(current.plan.document))
        show(tables.energy_table(current.plan.document.energy_bids))
    if current.tender:
        show(tables.saving_table(current.tender.document))
    if current.second_opinion:
        show(tables.second_opinion_table(current.second_opinion))
    if current.settlement:
        show(tables.settlement_table(current.settlement.document))
    say()
    show_warnings(current)


def show_warnings(current: "DayBids") -> None:
    for warning in current.warnings:
        say(f"Warning: {warning}.", "yellow")
