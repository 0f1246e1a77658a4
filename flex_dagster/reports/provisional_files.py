"""The files of provisional energy bids. They have the plan's names, so the plan replaces them."""

from dataclasses import replace
from datetime import date

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Costs, Plan, PlannedPeriod
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.market.calendar import berlin_time, time_label
from flex_models.market.series import DAY_AHEAD, POSITION

ENERGY_BIDS, NOTES = "energy-bids.csv", "intraday-notes.txt"
PRICE_CHANGES = "regelleistung-energy-price-changes.csv"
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
    of_a_plan = bid_files(_as_plan(stored), site)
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
        **{name: of_a_plan[name] for name in (ENERGY_BIDS, PRICE_CHANGES) if name in of_a_plan},
        NOTES: "".join(f"{topic}: {text}\n" for topic, text in notes),
    }


def _as_plan(stored: Stored) -> Stored[Plan]:
    """So that the tables are a plan's in every column. Its one period is empty, and only names the day."""
    zeros = dict.fromkeys(("minutes", "day_ahead_price", "position_mw", "low_mw", "positive_mw", "negative_mw"), 0)
    period = PlannedPeriod.model_validate(
        {"start": berlin_time(stored.day), "triggers": (), "expected": Costs(), **zeros}
    )
    bids = stored.document
    return replace(stored, document=Plan(awards=bids.awards, periods=(period,), energy_bids=bids.energy_bids))
