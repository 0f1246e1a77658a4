"""The files of provisional energy bids. They have the plan's names, so the plan replaces them."""

from dataclasses import replace
from datetime import date
from typing import Any

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Plan
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.market.calendar import time_label
from flex_models.market.series import DAY_AHEAD, POSITION

ENERGY_BIDS, NOTES = "energy-bids.csv", "intraday-notes.txt"
ARE_NOT_NEW = (
    "The TSO has carried the awarded MW over into the energy market: change their prices there, or pass the file to "
    "your pool, and never place them as new bids"
)


def how_to_enter(day: date) -> str:
    return (
        f"To get the plan now, put the trader's confirmation into a CSV file with the columns time, {DAY_AHEAD} and "
        f"{POSITION} (net sale; optional), and drop it into the inbox, or use `flexbid import FILE` and then "
        f"`flexbid run {day} --gate intraday`"
    )


def provisional_files(stored: Stored[ProvisionalBids], site: SiteFile) -> dict[str, bytes | str]:
    """By file name. There is none for regelleistung.net's new bids, as every MW here is awarded."""
    bids = stored.document
    as_plan: Any = Plan(awards=bids.awards, periods=(), energy_bids=bids.energy_bids)
    notes = [
        (
            "PROVISIONAL",
            f"The day-ahead prices for {stored.day} are missing, so there is no plan yet. {ENERGY_BIDS} holds only the "
            "energy bids that the awards oblige. The plan will replace it",
        ),
        ("to do", ARE_NOT_NEW),
        ("to do", "Until there is a plan, deliver the position that cleared, with the units that the orders count on"),
        ("to do", how_to_enter(stored.day)),
        ("site", site.name),
        ("delivery day", str(stored.day)),
        ("run", f"flexbid provisional, version {stored.version}; as of {time_label(stored.as_of)}"),
        *(("warning", warning) for warning in bids.warnings),
    ]
    return {
        ENERGY_BIDS: bid_files(replace(stored, document=as_plan), site)[ENERGY_BIDS],
        NOTES: "".join(f"{topic}: {text}\n" for topic, text in notes),
    }
