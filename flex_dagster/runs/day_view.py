"""A day as it stands now, for the terminal and the page. It loads no pandas, solver or Dagster."""

import logging
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.day_notices import DayNotices
from flex_dagster.reports.day_page import day_page
from flex_dagster.runs.outdated import outdated
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import Mode
from flex_dagster.system.atomic import write_atomically
from flex_models.errors import FlexbidError
from flex_models.schema import validate

PAGE_NAME = "day.html"


def page_path(home: Home, day: date, mode: Mode) -> Path:
    return home.day_folder(day, live=mode != "replay") / PAGE_NAME


def current_page(home: Home, day: date, mode: Mode = "live") -> str:
    """The day page as of now; with `replay`, that of the replays. Raises FlexbidError if the day has no bids."""
    bids = _read(home, day, mode)
    site, notices = _site_and_notices(home, bids)
    return day_page(bids, site, notices)


def outdated_notices(home: Home, day: date, mode: Mode = "live") -> list[str]:
    """Why the day's bids no longer fit, each with what to run. Raises FlexbidError if the day has no bids."""
    return list(notices_of(home, _read(home, day, mode)).outdated)


def notices_of(home: Home, bids: DayBids) -> DayNotices:
    return _site_and_notices(home, bids)[1]


def write_page(home: Home, day: date, mode: Mode) -> None:
    write_atomically(page_path(home, day, mode), current_page(home, day, mode))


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
    """The bids are shown even while the site file is broken, with the site that they were made for."""
    try:
        site, unread = home.site(), []
    except FlexbidError as error:
        site = validate(SiteFile, list(bids.by_gate.values())[-1].settings["site"], "the site of the stored bids")
        unread = [f"These bids may not fit the site file, which cannot be read: {error}"]
    return site, DayNotices.of(bids, [*unread, *outdated(home, bids, site, clock.now())])
