"""All that a home's Dagster definitions depend on. `flexbid ui` loads them anew when it changes."""

from dataclasses import dataclass
from datetime import date, timedelta

from flex_dagster import clock
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.store.database import StoreError
from flex_dagster.store.snapshots import glance
from flex_models.market.calendar import delivery_day
from flex_models.market.rules import FIRST_DAY, Rules
from flex_models.market.series import DAY_AHEAD
from flex_models.site import StrategyName

_HISTORY_NEEDED = timedelta(weeks=4)
_FIRST_DAYS = f"SELECT (SELECT min(day) FROM observations WHERE series = '{DAY_AHEAD}'), (SELECT min(day) FROM results)"


@dataclass(frozen=True)
class Shape:
    strategy: StrategyName
    rules: Rules  # tomorrow's
    first_day: date  # the first delivery day that the home's data allows bids for


def shape_of(home: Home, first_day_if_unreadable: date = FIRST_DAY) -> Shape:
    """Never fails: schedules and alerts must go on with a broken site file or store.

    The last valid site file counts. While the store is locked or broken, no day is shut out.
    """
    site = home.site_in_force().site
    strategy: StrategyName = site.bidding.strategy if site else "ladder"
    try:
        first_day = _first_day(home)
    except StoreError:
        first_day = first_day_if_unreadable
    return Shape(strategy, rules_or_markets(home, clock.tomorrow()), first_day)


def _first_day(home: Home) -> date:
    first_price, first_result = glance(home.database, _FIRST_DAYS) if home.database.path.exists() else (None, None)
    limits = (first_price and first_price + _HISTORY_NEEDED, first_result, delivery_day(clock.now()))
    return max(FIRST_DAY, min(filter(None, limits)))
