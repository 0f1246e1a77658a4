"""Whether the recent live days have lost against day-ahead only: one rule for `doctor` and the front page."""

from datetime import date

from flex_dagster.reports.earnings_summary import count_of_days
from flex_dagster.reports.tables import eur
from flex_dagster.store.database import Database
from flex_dagster.store.earnings import Earnings, newest_earnings
from flex_models.market.calendar import DAY
from flex_models.site import Site

_MOST_DAYS = 14
_FEWEST_DAYS = 3  # one or two may be bad luck
_LOOK_BACK = 28 * DAY  # older days say little of the bids now
_TRIFLE_EUR_PER_DAY = 10


def loss_warning(database: Database, site: Site | None, today: date) -> list[str]:
    """What was lost, and what to do. Empty unless the newest settled days have lost more than a trifle in sum."""
    if site and site.bidding.strategy == "day-ahead-only":  # the remedy is taken
        return []
    recent = newest_earnings(database, _MOST_DAYS, today - _LOOK_BACK, today)
    if len(recent.days) < _FEWEST_DAYS or recent.saving_eur >= -_TRIFLE_EUR_PER_DAY * len(recent.days):
        return []
    return [
        f"The last {count_of_days(len(recent.days), 'settled')}, {recent.first} to {recent.last}, lost "
        f"{eur(-recent.saving_eur)} EUR against day-ahead only{_expectation(recent)}",
        f"See why with `flexbid earnings --from {recent.first}`, try other settings with `flexbid backtest`, "
        'or set `strategy = "day-ahead-only"`',
    ]


def _expectation(recent: Earnings) -> str:
    if not (tendered := len(recent.tendered.days)):
        return ""
    whose = (
        "their tenders" if tendered == len(recent.days) else f"the tender{'s' * (tendered > 1)} of {tendered} of them"
    )
    expected_eur = recent.expected_saving_eur
    return f"; {whose} had expected to {'lose' if expected_eur < 0 else 'save'} {eur(abs(expected_eur))} EUR"
