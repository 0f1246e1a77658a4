"""The advice for a moment, from what the home holds. The command, the page server and the alarm all give this one."""

from datetime import datetime, timedelta

from flex_dagster.home.folder import Home
from flex_dagster.store import plant_reports, results
from flex_models.bidding.advice import Advice, advise
from flex_models.bidding.bids import Plan
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, delivery_day

_BIDS_REST_ON = timedelta(hours=2)  # the reports on which a bid that still stands may have been offered


def advice_at(home: Home, moment: datetime) -> Advice:
    day = delivery_day(moment)
    today, tomorrow = (results.current(home.database, Plan, each) for each in (day, day + DAY))
    if today is None:
        raise FlexbidError(f"there is no plan for {day}: make one with `flexbid run {day}`")
    reports = plant_reports.recent(home.database, moment, _BIDS_REST_ON)
    following = tomorrow.document if tomorrow and tomorrow.mode == today.mode else None
    advice = advise(home.site(), today.document, following, reports, moment)
    if today.mode == "live":
        return advice
    warning = f"The plan for {day} was not made in time for its gates: act only if you hold its position"
    return advice.model_copy(update={"warnings": (warning, *advice.warnings)})
