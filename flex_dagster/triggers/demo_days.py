"""The demo's home: a synthetic market, and the runs that a daemon would have made on it, at simulated times."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from importlib.resources import files
from itertools import dropwhile
from typing import NamedTuple

from flex_dagster import clock
from flex_dagster.alerts.recipient import recipient_of
from flex_dagster.examples import EXAMPLES, example_site
from flex_dagster.home.folder import Home
from flex_dagster.store import observations, results
from flex_dagster.system.secrets import WEBHOOK_URL
from flex_dagster.triggers.by_hand import run_job
from flex_models.bidding.input_checks import SYNTHETIC
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, berlin_time, days_between, delivery_day
from flex_models.market.rules import GATES, SETTLEMENT_START, Stage
from flex_models.market.series import DAY_AHEAD
from flex_models.market.synthetic import synthetic_market

_HISTORY = timedelta(weeks=4)  # Dagster's partitions begin this long after the first price, so none stays empty
_AHEAD = timedelta(weeks=2)  # for `flexbid ui` to go on with. Each value is known only from its publication time
_MARKER = (
    "This home holds a synthetic market, and never downloads anything.\n"
    "`flexbid demo` made its live runs at simulated times. None of its bids was sent.\n"
)
_SITE_CHANGES = {
    EXAMPLES["engines"].description: "two CHP engines, a boiler, an electrode boiler and a chiller.",
    'name = "My site"': 'name = "Demo site, on a synthetic market"',
    "# control_area = ": "control_area = ",
    '# portfolio = "My portfolio"': 'portfolio = "Demo portfolio"',
}


class DueRun(NamedTuple):
    at: datetime
    day: date
    gate: Stage


def demo_home_at(home: Home) -> Home:
    """Created if it is not there. Where a real site lives, it is the folder `demo` inside."""
    while (home.exists or home.database.path.exists()) and not home.demo_marker.exists():
        home = Home(home.path / "demo")
    if not home.exists:
        home.path.mkdir(parents=True, exist_ok=True)
        home.demo_marker.write_text(_MARKER)
        home.create(_site_text())
    return home


def _site_text() -> str:
    """The default example's settings with a smaller plant, whose bids Pyomo checks in a fraction of the time."""
    settings = example_site("engines").partition("\n[[units]]")[0]
    for old, new in _SITE_CHANGES.items():
        settings = settings.replace(old, new)
    return f"{settings}\n{files('flex_dagster.examples').joinpath('demo_plant.toml').read_text(encoding='utf-8')}"


def first_day_for(settled_days: int, now: datetime) -> date:
    """From which so many days can be settled by now."""
    today = delivery_day(now)
    newest_settled = today - DAY * (2 if berlin_time(today, SETTLEMENT_START) <= now else 3)
    return newest_settled - DAY * (settled_days - 1) if settled_days else today + DAY


def extend_market(home: Home, first_day: date, seed: int, now: datetime) -> date:
    """Adds the days that the market lacks, and gives the first that can be bid for. No stored price changes."""
    with home.database.writing() as connection:
        query = "SELECT min(day), max(day) FROM observations WHERE series = ?"
        ((first, last),) = connection.execute(query, [DAY_AHEAD]).fetchall()
        first = first or first_day - _HISTORY
        market = synthetic_market(first, delivery_day(now) + DAY + _AHEAD, seed).assign(origin=SYNTHETIC)
        if len(new := market[market["start"] >= berlin_time(last + DAY)] if last else market):
            observations.add(connection, new, SYNTHETIC, now, "timetable")
    return max(first_day, first + _HISTORY)


def due_runs(home: Home, first_day: date, now: datetime) -> list[DueRun]:
    """In their order: what the days from `first_day` still lack, and the days that an earlier demo began.

    Tomorrow's tender is made at once if its time has not come.
    """
    site, tomorrow, database = home.site(), delivery_day(now) + DAY, home.database
    since = min(first_day, results.first_live_day(database) or first_day)
    stages: tuple[Stage, ...] = (*GATES, "settlement")
    modes = {gate: results.modes(database, gate, since, tomorrow) for gate in stages}
    runs = []
    for day in days_between(since, tomorrow):
        done = {gate for gate in stages if "live" in modes[gate].get(day, ())}
        for gate in dropwhile(done.__contains__, stages) if done or day >= first_day else ():
            start = site.rules_on(day).start(day, gate)
            if start <= now or gate == "balancing":
                runs.append(DueRun(min(start, now), day, gate))
    return sorted(runs)


def run_simulated(home: Home, run: DueRun) -> list[str]:
    """Gives the checks that failed."""
    if not home.demo_marker.exists():
        raise FlexbidError(f"{home.path} is a real site's home, where no time is simulated")
    with _no_alerts(home), clock.simulated(run.at):
        checks = run_job(home, run.gate.replace("-", "_"), run.day)
    return [name for name, passed in checks.items() if not passed]


@contextmanager
def _no_alerts(home: Home) -> Iterator[None]:
    """The environment's webhook may be a real site's."""
    url = os.environ.pop(WEBHOOK_URL, None)
    try:
        if recipient_of(home):
            raise FlexbidError(f"{home.site_file}: the demo's simulated days must alert nobody: take out webhook_url")
        yield
    finally:
        if url is not None:
            os.environ[WEBHOOK_URL] = url
