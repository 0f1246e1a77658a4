"""`flexbid earnings`: what the settled live days earned."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster import clock
from flex_dagster.cli.options import FirstDay, HomeOption, Json, LastDay, parse_day, require_order
from flex_dagster.cli.output import say, show, show_json
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, delivery_day

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home
    from flex_dagster.store.earnings import Earnings


def _parse_month(text: str) -> date:
    """Its first day."""
    this_month = delivery_day(clock.now()).replace(day=1)
    if text in ("this", "last"):
        return this_month if text == "this" else (this_month - DAY).replace(day=1)
    try:
        first = date.fromisoformat(f"{text}-01")
    except ValueError:
        raise FlexbidError(f"{text!r} is not a month: write YYYY-MM, this or last") from None
    return parse_day(first.isoformat())


def earnings(
    first: FirstDay = None,
    last: LastDay = None,
    month: Annotated[
        date | None, typer.Option(parser=_parse_month, metavar="YYYY-MM", help="One month; or `this`, or `last`.")
    ] = None,
    as_json: Json = False,
    home: HomeOption = None,
) -> None:
    """Show what the settled live days earned.

    It also writes a page and a workbook. By default it takes all days since the first.
    """
    from flex_dagster.home.folder import Home
    from flex_dagster.reports import earnings_summary as summary
    from flex_dagster.store.earnings import read_earnings

    site_home = Home.open(home)
    earned = read_earnings(site_home.database, *_period(site_home, first, last, month))
    page, workbook = write_reports(site_home, earned)
    if as_json:
        show_json(summary.as_json(earned) | {"page": page, "workbook": workbook})
        return
    say(summary.headline(earned), "bold")
    for warning in summary.warnings_of(earned):
        say(f"Warning: {warning}.", "yellow")
    for table in summary.main_tables(earned):
        show(table)
    if earned.missing_days:
        say("\nMissing days", "bold")
        say("\n".join(summary.missing_lines(earned)))
    say(f"\n{summary.BASIS}\nPage: {page}\nWorkbook: {workbook}")


def _period(home: "Home", first: date | None, last: date | None, month: date | None) -> tuple[date, date]:
    from flex_dagster.store.earnings import end_of_month
    from flex_dagster.store.results import first_live_day

    require_order(first, last)
    if month and (first or last):
        raise FlexbidError("give either --month, or --from and --to")
    today = delivery_day(clock.now())
    if (begins := month or first) and begins > today:
        raise FlexbidError(f"{begins} is still to come, and has earned nothing yet")
    if month:
        return month, end_of_month(month)
    last = last or today
    return first or min(first_live_day(home.database) or last, last), last


def write_reports(home: "Home", earned: "Earnings") -> tuple[Path, Path]:
    """Gives the paths of the page and the workbook."""
    from flex_dagster.reports.earnings_page import earnings_page
    from flex_dagster.reports.earnings_workbook import earnings_workbook
    from flex_dagster.system.atomic import write_together

    site_name, stem = home.site().name, f"earnings-{earned.first}-{earned.last}"
    files: dict[str, str | bytes] = {
        f"{stem}.html": earnings_page(earned, site_name),
        f"{stem}.xlsx": earnings_workbook(earned, site_name),
    }
    write_together(home.reports, files)
    page, workbook = (home.reports / name for name in files)
    return page, workbook
