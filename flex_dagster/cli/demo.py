"""The demo: a few trading days up to tomorrow, on a synthetic market."""

import shlex
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster import clock
from flex_dagster.cli.earnings import write_reports
from flex_dagster.cli.output import log, progress_bars, say, show
from flex_dagster.reports.tables import Table, eur, price
from flex_models.bidding.bids import CapacityBid, Tender
from flex_models.market.calendar import BLOCKS_PER_DAY, DAY, DIRECTIONS, delivery_day

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home
    from flex_dagster.triggers.demo_days import DueRun


def demo(
    home: Annotated[Path | None, typer.Option(help="Default: FLEXBID_HOME, else ./flexbid-demo.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the synthetic market.")] = 0,
    days: Annotated[int, typer.Option(min=0, max=365, help="How many settled days. 0: only tomorrow's bids.")] = 3,
) -> None:
    """Bid and settle a few days up to tomorrow on a seeded synthetic market, offline."""
    from flex_dagster.home.folder import DEFAULT_DEMO_HOME, Home
    from flex_dagster.store import results
    from flex_dagster.triggers import demo_days

    demo_home, now = demo_days.demo_home_at(Home.locate(home, DEFAULT_DEMO_HOME)), clock.now()
    if results.first_live_day(demo_home.database):
        log(f"Going on with {_shown(demo_home.path)}. Its market stays: for another seed or more days, delete it.")
    else:
        log(f"Making a synthetic market in {_shown(demo_home.path)}. A first run also compiles the solver.")
    first_day = demo_days.extend_market(demo_home, demo_days.first_day_for(days, now), seed, now)
    if runs := demo_days.due_runs(demo_home, first_day, now):
        _run(demo_home, runs)
    _show_summary(demo_home, delivery_day(now))


def _run(home: "Home", runs: Sequence["DueRun"]) -> None:
    from flex_dagster.triggers.demo_days import run_simulated

    first, last = (delivery_day(run.at) for run in (runs[0], runs[-1]))
    label, total = "Running the jobs at simulated times", (last - first).days + 1
    failed = []
    with progress_bars() as progress:
        for run in runs:
            progress(label, (delivery_day(run.at) - first).days, total)
            failed += [f"{run.day}, {check}" for check in run_simulated(home, run)]
        progress(label, total, total)
    if failed:
        log(f"Checks FAILED: {'; '.join(failed)}", "red")


def _show_summary(home: "Home", today: date) -> None:
    from flex_dagster.reports.earnings_summary import count_of_days
    from flex_dagster.runs.day_view import page_path
    from flex_dagster.store import results
    from flex_dagster.store.earnings import read_earnings

    tomorrow, at_home = today + DAY, f"--home {shlex.quote(_shown(home.path))}"
    tender = results.current(home.database, Tender, tomorrow)
    assert tender
    show(_short_tender(tender.document, tomorrow))

    places = {"Tomorrow's page": page_path(home, tomorrow, "live"), "Its bid files": home.day_folder(tomorrow, True)}
    earned = read_earnings(home.database, min(results.first_live_day(home.database) or today, today), today)
    if earned.days:
        realised = earned.realised
        say(f"\nWhat {count_of_days(len(earned.days), 'settled')} earned, on synthetic prices", "bold")
        say(f"  Saved over day-ahead only  {eur(earned.saving_eur):>7} EUR")
        say(f"  Expected at the tender     {eur(earned.expected_saving_eur):>7} EUR")
        say(f"  aFRR capacity revenue      {eur(-realised.afrr_capacity):>7} EUR")
        places["The earnings"], places["Their workbook"] = write_reports(home, earned)
    say("\nPages and files", "bold")
    for label, path in places.items():
        say(f"  {label:<17}{_shown(path)}")
    say("\nNext", "bold")
    say(f"  Watch it run     flexbid ui {at_home}")
    say(f"  All the bids     flexbid bids tomorrow {at_home}")
    say(f"  The earnings     flexbid earnings {at_home}")
    say("  Your own site    flexbid init, edit site.toml, flexbid fetch, flexbid run tomorrow")


def _short_tender(tender: Tender, day: date) -> Table:
    """A row for each block."""

    def offer(bids: Sequence[CapacityBid]) -> tuple[str, str]:
        prices = sorted(bid.capacity_price for bid in bids)
        return str(sum(bid.mw for bid in bids)), "…".join(dict.fromkeys(map(price, prices[:1] + prices[-1:])))

    rows = []
    for block in range(BLOCKS_PER_DAY):
        up, down = ([bid for bid in tender.bids if (bid.block, bid.direction) == (block, way)] for way in DIRECTIONS)
        rows.append((f"{4 * block:02}-{4 * block + 4:02}", *offer(up), *offer(down)))
    saving_eur = tender.expected.day_ahead_only_eur - tender.expected.cost_eur
    return Table(
        f"The aFRR tender for tomorrow, {day:%A} {day}",
        ("Hours", "Up MW", "EUR/MW/h", "Down MW", "EUR/MW/h"),
        rows,
        f"With trading, the day is expected to save {eur(saving_eur)} EUR over day-ahead only.",
    )


def _shown(path: Path) -> str:
    """From the working folder, if it lies there."""
    here = Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
