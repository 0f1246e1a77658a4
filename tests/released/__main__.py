"""Record a home of the current store version: a whole day, settled, and the tender of a later one."""

import argparse
import tempfile
from datetime import timedelta
from pathlib import Path
from unittest import mock

import tests.conftest  # noqa: F401  (keeps the live runs from real services and the webhook)
from flex_dagster.examples import example_site
from flex_dagster.store.schema import MIGRATIONS
from tests.homes import DAY, eve, fill, flexbid, make_home, market, stored_rows
from tests.released.archives import FOLDER, pack

OPEN_DAY = DAY + timedelta(3)
RUNS = [
    (DAY, "balancing", eve(8)),
    (DAY, "day-ahead", eve(11, 20)),
    (DAY, "intraday", eve(13, 40)),
    (DAY, "settlement", eve(7, day=OPEN_DAY)),
    (OPEN_DAY, "balancing", eve(8, day=OPEN_DAY)),
]


def record_awards(home):
    bid = flexbid("bids", DAY, "--json", home=home).json["tender"][0]
    (home.path / "awards.csv").write_text(f"product,mw\n{bid['product']},{bid['mw']}\n")
    flexbid("awards", DAY, home.path / "awards.csv", home=home)


def record(home):
    fill(home, market(days_before=30, days_after=3).round({"value": 1}))
    for day, gate, moment in RUNS:
        with mock.patch("flex_dagster.clock.now", return_value=moment):
            if gate == "day-ahead":
                record_awards(home)
            flexbid("run", day, "--gate", gate, home=home)
    flexbid("backtest", "--from", DAY, "--to", DAY, "--strategy", "paper", home=home)
    return {
        "rows": {table: count for table, (count, _) in stored_rows(home).items()},
        "prices": flexbid("series", "day_ahead_eur_per_mwh", "--from", DAY, "--to", DAY, home=home).out,
        "bids": flexbid("bids", DAY, "--json", home=home).json,
        "open_bids": flexbid("bids", OPEN_DAY, "--json", home=home).json,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="record again a version that is not released yet")
    path = FOLDER / f"{len(MIGRATIONS)}.zip"
    if not parser.parse_args().replace and path.exists():
        parser.error(f"{path.name} exists, and a released home is never replaced. If it is unreleased, give --replace")
    with tempfile.TemporaryDirectory() as folder:
        home = make_home(Path(folder).resolve(), text=example_site())
        pack(home.path, record(home), path)
