"""Commands that make bids and show them."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from flex_dagster import clock
from flex_dagster.cli.options import Day, HomeOption, Json, Strict
from flex_dagster.cli.output import log, say, show, show_json
from flex_dagster.reports import tables
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.market.calendar import time_label
from flex_models.market.rules import GATES, Stage

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.day_notices import DayNotices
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
    """Make a day's bids now, or settle the day."""
    from flex_dagster.home.folder import Home
    from flex_models.site import StrategyName

    site_home = Home.open(home)
    rules = site_home.site().rules_on(day)
    if day > clock.tomorrow():
        raise FlexbidError(f"{day} is too far ahead: bids are made on the day before, so up to {clock.tomorrow()}")
    if strategy and strategy not in get_args(StrategyName):
        raise FlexbidError(f"unknown strategy {strategy!r}: choose {' or '.join(get_args(StrategyName))}")
    later: tuple[Stage, ...] = ("day-ahead", "intraday", "settlement")
    due = ["balancing", *(name for name in later if rules.start(day, name) <= clock.now())]
    done = []
    try:
        for name in [gate] if gate else due:
            run_gate(site_home, day, name, strategy=strategy or None, strict=strict)
            done.append(name)
    except NotPublishedError as error:
        if gate:
            raise
        log(f"  not run: {error}", "yellow")
    except FlexbidError:
        if done:  # what the gates before have found must not be lost with the error
            _show_summary(site_home, day, done)
        raise
    _show_summary(site_home, day, done)


def _show_summary(home: "Home", day: date, gates: Sequence[str]) -> None:
    from flex_dagster.reports.version_notices import replay_notice
    from flex_dagster.runs.day_view import notices_of
    from flex_dagster.store import results
    from flex_dagster.store.day_bids import DayBids

    current, replays = DayBids.read(home.database, day), []
    for gate in (gate for gate in GATES if gate in gates):
        made = results.versions(home.database, results.RESULT_OF[gate], day)[-1]
        if made.mode == "replay":
            closed = time_label(home.site().rules_on(day).closure(day, gate))
            stays = ". The live bids stay as they are" * (current.by_gate[gate].mode == "live")
            replays.append(f"The {gate} gate closed at {closed}. {replay_notice(gate, made)}{stays}")
    show_notices(replace(notices_of(home, current), replays=replays))
    say(f"Stored. See the bids with `flexbid bids {day}`.")
    for label, live in (("Bid files and the day page", True), ("The replay's files and page", False)):
        if home.day_folder(day, live).exists():
            say(f"{label}: {home.day_folder(day, live)}")


def run_gate(home: "Home", day: date, gate: str, **options: Any) -> None:
    from flex_dagster.triggers.by_hand import run_job

    log(f"Running the {gate} job for {day} ...")
    started = time.monotonic()
    checks = run_job(home, gate.replace("-", "_"), day, **options)
    passed, failed = ([name for name in checks if checks[name] == wanted] for wanted in (True, False))
    told = f"; checks FAILED: {', '.join(failed)}" * bool(failed) + f"; checks passed: {', '.join(passed)}" * bool(
        passed
    )
    log(f"  done in {time.monotonic() - started:.0f} s{told}", "red" if failed else "")


def bids(day: Day, as_json: Json = False, home: HomeOption = None) -> None:
    """Show a delivery day's current bids."""
    from flex_dagster.home.folder import Home
    from flex_dagster.runs.day_view import due_next, notices_of
    from flex_dagster.store.day_bids import DayBids

    site_home = Home.open(home)
    current = DayBids.read(site_home.database, day)
    notices = notices_of(site_home, current)
    if as_json:
        show_json(current.as_json() | notices.as_json())
    else:
        show_bids(current, notices=notices, due=due_next(site_home, current))
        if (folder := site_home.day_folder(day, live=True)).exists():
            say(f"\nThe bid files, and the day page that explains them: {folder}")


def show_bids(
    current: "DayBids", full_hours_only: bool = False, notices: "DayNotices | None" = None, due: str | None = None
) -> None:
    """With no `notices`, those of the bids themselves: for bids that have just been made."""
    from flex_dagster.reports.day_notices import DayNotices
    from flex_dagster.reports.deadlines import TITLES
    from flex_dagster.reports.version_notices import BIDS_NAME

    show_notices(notices or DayNotices.of(current, ()))
    say(f"Bids for {current.day:%A} {current.day}", "bold")
    if due:
        say(due, "bold")
    if current.provisional:
        show(tables.provisional_table(current.provisional.document.energy_bids))
        say()
    for gate, result in current.by_gate.items():
        named = current.versions[gate].submitted == result.version
        made = f"{result.mode}{', submitted' * named}, {result.strategy} strategy, as of {time_label(result.as_of)}"
        say(f"{TITLES[gate]}: " + (f"version {result.version}, {made}" if result.version else "none was submitted"))
    last_gate, cost_eur = current.expected_cost
    say(f"Expected cost, by the {BIDS_NAME[last_gate]}: {tables.eur(cost_eur)} EUR")
    if current.tender:
        show(tables.capacity_table("aFRR tender", current.tender.document.bids))
    if current.awards:
        show(tables.awards_table(current.awards))
    if orders := current.sent_orders:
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


def show_notices(notices: "DayNotices") -> None:
    for texts, label, style in (
        (notices.shortfalls, "", "bold red"),
        (notices.outdated, "OUTDATED: ", "red"),
        ((*notices.replays, *notices.provisional, *notices.reruns, *notices.guards), "", "bold yellow"),
        (notices.warnings_to_read, "Warning: ", "yellow"),
    ):
        for text in texts:
            say(f"{label}{text}.", style)
