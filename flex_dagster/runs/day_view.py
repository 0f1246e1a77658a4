"""A day as it stands now, for the terminal and the page. It loads no pandas, solver or Dagster."""

import logging
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.day_gates import deadline, open_gate
from flex_dagster.reports.day_notices import DayNotices
from flex_dagster.reports.day_page import Surroundings, day_page
from flex_dagster.reports.deadlines import TITLES
from flex_dagster.runs.day_files import gate_files, ledger_files
from flex_dagster.runs.outdated import outdated
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.day_prices import DayPrices
from flex_dagster.store.results import Mode
from flex_dagster.system.atomic import write_atomically
from flex_models.errors import FlexbidError
from flex_models.market.rules import GATES
from flex_models.schema import validate

PAGE_NAME = "day.html"


def page_path(home: Home, day: date, mode: Mode) -> Path:
    return home.day_folder(day, live=mode != "replay") / PAGE_NAME


def current_page(home: Home, day: date, mode: Mode = "live", is_served: bool = True) -> str:
    """The day page as of now; with `replay`, that of the replays. Raises FlexbidError if the day has no bids."""
    bids = _read(home, day, mode)
    site, notices = _site_and_notices(home, bids)
    now, folder, of_replays = clock.now(), page_path(home, day, mode).parent, mode == "replay"
    files = {gate: gate_files(folder, bids, gate, of_replays) for gate in GATES}
    around = Surroundings(now, is_served, files, ledger_files(folder, bids, of_replays))
    return day_page(bids, site, notices, DayPrices.read(home.database, bids, now), around)


def due_next(home: Home, bids: DayBids) -> str | None:
    """A line on the gate that is open, if one is."""
    site, now = _site(home, bids)[0], clock.now()
    if (gate := open_gate(bids, site, now)) is None:
        return None
    closes, time_left = deadline(bids, gate, site.rules_on(bids.day), now)
    return f"Open now: {TITLES[gate]}. {time_left}. {closes}."


def notices_of(home: Home, bids: DayBids) -> DayNotices:
    return _site_and_notices(home, bids)[1]


def write_page(home: Home, day: date, mode: Mode) -> None:
    write_atomically(page_path(home, day, mode), current_page(home, day, mode, is_served=False))


def renew_pages(home: Home, days: Iterable[date]) -> None:
    """Those that exist. What outdated them is stored already, so a failure here is only logged."""
    modes: tuple[Mode, ...] = ("live", "replay")
    for day, mode in ((day, mode) for day in days for mode in modes if page_path(home, day, mode).exists()):
        try:
            write_page(home, day, mode)
        except (FlexbidError, OSError) as error:
            logging.getLogger("flexbid").warning("%s is outdated: %s", page_path(home, day, mode), error)


def _read(home: Home, day: date, mode: Mode) -> DayBids:
    return DayBids.read(home.database, day, prefer="replay" if mode == "replay" else "live")


def _site_and_notices(home: Home, bids: DayBids) -> tuple[SiteFile, DayNotices]:
    site, unread = _site(home, bids)
    return site, DayNotices.of(bids, [*unread, *outdated(home, bids, site, clock.now())])


def _site(home: Home, bids: DayBids) -> tuple[SiteFile, list[str]]:
    """The bids are shown even while the site file is broken: with the site that they were made for, and a notice."""
    try:
        return home.site(), []
    except FlexbidError as error:
        site = validate(SiteFile, list(bids.by_gate.values())[-1].settings["site"], "the site of the stored bids")
        return site, [f"These bids may not fit the site file, which cannot be read: {error}"]
