"""Whether a gate and its promises were met. These checks judge the day, whichever run asks, and block nothing."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

import dagster as dg

from flex_dagster import clock
from flex_dagster.assets.declaration import DailyAsset
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.store import results
from flex_models.market.calendar import delivery_day, time_label
from flex_models.market.rules import INTRADAY_OPENS, SETTLEMENT_START, Gate, Rules, Stage

IN_TIME = "in_time"
PROMISES_MET = "promises_met"
BIDS_OF: dict[Gate, str] = {"balancing": "tender", "day-ahead": "day_ahead_orders", "intraday": "intraday_plan"}
_TIME_TO_SETTLE = timedelta(hours=2)


def health_checks(asset: DailyAsset) -> dict[str, str]:
    """The names and descriptions of the asset's checks of this kind."""
    if asset.name not in BIDS_OF.values():
        return {}
    checks = {IN_TIME: "The day has bids from before its gate. A replay after its delivery clears a miss."}
    if asset.gate != "balancing":
        checks[PROMISES_MET] = "The plant can meet the awards, the cleared position and the closed energy bids in full."
    return checks


def judged(home: Home, gate: Stage, days: Sequence[date], is_live: bool) -> Iterator[tuple[date, str, str | None]]:
    """Per day and check: what is wrong, or None.

    Dagster shows a check as failed while any of its days is. So a replay passes a day whose delivery is over: that is
    how a user clears a fault that is past mending, and no backfill of old days raises one.
    """
    for day, name, fault in _faults(home, gate, days) if days else ():
        yield day, name, fault if is_live or day >= delivery_day(clock.now()) else None


def _faults(home: Home, gate: Stage, days: Sequence[date]) -> Iterator[tuple[date, str, str | None]]:
    modes, live_since = results.modes(home.database, gate, days[0], days[-1]), results.first_live_day(home.database)
    for day in days:
        made, fault = modes.get(day, set()), None
        if "live" not in made and ("late" in made or (live_since and live_since <= day)):
            closure = rules_or_markets(home, day).closure(day, gate)
            fault = missed(gate, closure) if closure <= clock.now() else None
        yield day, IN_TIME, fault
    if gate != "balancing":
        shortfalls = results.shortfalls(home.database, gate, days[0], days[-1])
        for day in days:
            yield day, PROMISES_MET, ". ".join(shortfalls.get(day, ())) or None


def missed(gate: Stage, closure: datetime) -> str:
    return f"The {gate} gate was MISSED: there were no bids by {time_label(closure)}"


def freshness(gate: Stage, rules: Rules) -> dg.FreshnessPolicy:
    """A gate's bids are fresh if they were made on the day of its newest deadline."""
    settled = (datetime.combine(date.min, SETTLEMENT_START) + _TIME_TO_SETTLE).time()
    due: dict[Stage, time] = {
        "balancing": rules.balancing_gate,
        "day-ahead": rules.day_ahead_gate,
        "intraday": max(INTRADAY_OPENS, rules.intraday_start),
        "settlement": settled,
    }
    hour, minute = due[gate].hour, due[gate].minute
    since_midnight = max(timedelta(hours=hour, minutes=minute), timedelta(minutes=1))
    return dg.FreshnessPolicy.cron(f"{minute} {hour} * * *", since_midnight, "Europe/Berlin")
