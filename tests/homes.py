"""Sites, markets and homes for the tests, and the command line in this process."""

import contextlib
import io
import json
import os
import sys
import tomllib
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from unittest import mock

import dagster as dg
import pandas as pd
import pytest

from flex_dagster import clock
from flex_dagster.cli.main import main
from flex_dagster.definitions import definitions
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.calendar import berlin_time
from flex_models.market.history import History
from flex_models.market.series import DEMAND, SERIES
from flex_models.market.synthetic import synthetic_market
from flex_models.schema import validate

DAY = date(2024, 6, 12)
SHARED = Path(__file__).parents[2] / "shared"
FLEXBID = str(Path(sys.executable).with_name("flexbid"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the market data in ../shared is not redistributable")

SMALL_SITE = """
name = "Small site"

[[units]]
name = "CHP"
kind = "chp"
electricity_mw = 2.2
heat_mw = 2.0

[[units]]
name = "Boiler"
kind = "boiler"
heat_mw = 3.0

[[units]]
name = "Electrode"
kind = "electrode_boiler"
heat_mw = 2.0

[[units]]
name = "Chiller"
kind = "compression_chiller"
cooling_mw = 2.5
min_load = 0.1

[bidding]
max_balancing_mw = 3
"""

_ENGINE = """
[[units]]
name = "CHP{}"
kind = "chp"
electricity_mw = 1.6
heat_mw = 1.2
start_cost_eur = 12
min_run_h = 3
min_off_h = 2
upkeep_eur_per_h = 5
"""
# The small site, with two real engines in place of its ideal one.
ENGINE_SITE = (
    f'name = "Engine site"\n{_ENGINE.format(1)}{_ENGINE.format(2)}'
    + SMALL_SITE[SMALL_SITE.index('\n[[units]]\nname = "Boiler"') :]
    + "follow_partial_requests = true\n"
)
TANK = """
[[stores]]
name = "Tank"
kind = "heat"
size_mwh = 6
charge_mw = 2
discharge_mw = 2
loss_per_h = 0.002
"""
BATTERY = """
[[stores]]
name = "Battery"
kind = "battery"
size_mwh = 4
charge_mw = 2
discharge_mw = 2
wear_eur_per_mwh = 4
"""


def site(extra="", text=SMALL_SITE):
    return validate(SiteFile, tomllib.loads(text + extra), "site.toml")


def market(day=DAY, days_before=42, days_after=3, seed=1):
    """A synthetic market, with a demand for the small site."""
    table = synthetic_market(day - timedelta(days_before), day + timedelta(days_after), seed).assign(origin="")
    table.loc[table["series"].isin(DEMAND), "value"] *= 0.5
    return table


def dated(table):
    """With each value known from its publication."""
    groups = table.groupby("series")
    return pd.concat(
        rows.assign(known_at=SERIES[name].known_at(pd.DatetimeIndex(rows["start"]))) for name, rows in groups
    )


def history(table):
    return History(dated(table))


def day_inputs(table, gate="balancing", day=DAY, of_site=None, strict=False):
    of_site = of_site or site()
    return DayInputs(of_site, history(table).known(day, of_site.rules_on(day).start(day, gate), strict))


def on(table, day):
    """Which rows lie on a delivery day."""
    return (table["start"] >= berlin_time(day)) & (table["start"] < berlin_time(day + timedelta(1)))


def eve(hour, minute=0, day=DAY):
    """A Berlin time on the day before delivery."""
    return berlin_time(day - timedelta(1), time(hour, minute))


def make_home(path, day=None, text=SMALL_SITE):
    home = Home(path)
    home.create(text)
    if day:
        fill(home, market(day))
    return home


def fill(home, table, dating="timetable"):
    with home.database.writing() as connection:
        return observations.add(connection, table, "test", clock.now(), dating)


def add_to_site(home, text):
    home.site_file.write_text(home.site_file.read_text() + text + "\n")


def stored_rows(home):
    with home.database.reading() as connection:
        tables = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        query = "SELECT count(*), sum(hash(t)) FROM {} t"
        return {table: connection.execute(query.format(table)).fetchone() for table in tables}


def rows(home, query):
    with home.database.reading() as connection:
        return connection.execute(query).fetchall()


def materialize(home, asset=None, job=None, day=DAY, first=None, instance=None, tags=None, **options):
    """One Dagster run of an asset, a job or all. With a `first` day it is a backfill's. `options` are the desk's."""
    defs = definitions(home)
    ends = {"start": first or day, "end": day}
    in_backfill = {"dagster/backfill": "test"} | {f"dagster/asset_partition_range_{k}": str(v) for k, v in ends.items()}
    return (defs.resolve_job_def(job) if job else defs.resolve_implicit_global_asset_job_def()).execute_in_process(
        partition_key=None if first else str(day),
        tags=(tags or {}) | (in_backfill if first else {}),
        asset_selection=asset and [dg.AssetKey.from_coercible(asset)],
        instance=instance,
        raise_on_error=False,
        run_config={
            "loggers": {"console": {"config": {"log_level": "ERROR"}}},
            "resources": {"desk": {"config": {"home": str(home.path), **options}}},
        },
    )


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def error(self):
        assert self.code != 0
        assert "Traceback" not in self.err
        (message,) = [line for line in self.err.splitlines() if line.startswith("Error:")]
        return message


def attempt(*arguments, home=None):
    out, err = io.StringIO(), io.StringIO()
    argv = ["flexbid", *map(str, arguments), *(["--home", str(home.path)] if home else [])]
    with (
        mock.patch.object(sys, "argv", argv),
        mock.patch.dict(os.environ),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())


def flexbid(*arguments, home=None):
    outcome = attempt(*arguments, home=home)
    assert outcome.code == 0, outcome.err
    return outcome
