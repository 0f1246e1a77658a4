"""Commands on the versions of a day's bids: which there are, and which was submitted."""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flex_dagster.cli.bidding import show_notices
from flex_dagster.cli.options import Day, HomeOption
from flex_dagster.cli.output import say, show
from flex_dagster.reports.tables import capacity_table
from flex_models.errors import FlexbidError

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home


def versions(day: Day, home: HomeOption = None) -> None:
    """List a day's versions of the bids, and what each changed."""
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.version_notices import versions_table
    from flex_dagster.store import results
    from flex_dagster.store.day_bids import DayBids

    site_home = Home.open(home)
    current = DayBids.read(site_home.database, day)
    for gate, counted in current.by_gate.items():
        stored = results.versions(site_home.database, results.RESULT_OF[gate], day)
        show(versions_table(stored, current.versions[gate], counted.version))
    if (kept := site_home.day_folder(day, live=True) / "versions").exists():
        say(f"\nEach live version's files: {kept}")


def submitted(
    day: Day,
    gate: Annotated[Literal["balancing", "day-ahead", "intraday"], typer.Option(help="Whose bids were sent.")],
    version: Annotated[
        str | None, typer.Option(metavar="N|none", help="Default: the newest live one. See `flexbid versions`.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Record which version of a gate's bids was sent to the market. Awards, later gates and settlement follow it."""
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.version_notices import BIDS_NAME
    from flex_dagster.runs.submitting import record_submission
    from flex_dagster.store import results
    from flex_models.bidding.bids import Awards

    if version is None or version.lower() == "none":
        number = None if version is None else results.NOTHING_SENT
    elif version.isdecimal() and int(version) > 0:
        number = int(version)
    else:
        raise FlexbidError(f"--version {version!r}: write a number from `flexbid versions {day}`, or none")
    site_home = Home.open(home)
    before = results.current(site_home.database, Awards, day)
    number = record_submission(site_home, day, gate, number)
    say(
        f"Recorded: {f'version {number}' if number else 'no version'} of the {BIDS_NAME[gate]} for {day} was submitted."
    )
    if (after := results.current(site_home.database, Awards, day)) and after != before:
        show(capacity_table("The recorded awards, matched with it", after.document.won))
    show_consequences(site_home, day)


def show_consequences(home: "Home", day: date) -> None:
    """After something was recorded: what of the day's bids needs a look. Nothing if there are none."""
    from flex_dagster.reports.version_notices import unnamed_notices
    from flex_dagster.runs.day_view import notices_of
    from flex_dagster.store import results
    from flex_dagster.store.day_bids import DayBids
    from flex_models.market.rules import GATES

    if any(results.modes(home.database, gate, day, day) for gate in GATES):
        current = DayBids.read(home.database, day)
        unnamed = unnamed_notices(current.versions["balancing"])
        show_notices(replace(notices_of(home, current), replays=(), reruns=unnamed, warnings=()))
