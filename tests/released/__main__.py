import json
import tempfile
import zipfile
from datetime import timedelta
from pathlib import Path
from unittest import mock

import tests.conftest  # noqa: F401  (keeps the live runs from real services and the webhook)
from flex_dagster.examples import example_site
from flex_dagster.store.schema import MIGRATIONS
from tests.homes import DAY, eve, fill, flexbid, make_home, market, stored_rows

GATES = {"balancing": eve(8), "day-ahead": eve(11, 20), "intraday": eve(13, 40), "settlement": eve(7) + timedelta(3)}


def record_awards(home):
    bid = flexbid("bids", DAY, "--json", home=home).json["tender"][0]
    (home.path / "awards.csv").write_text(f"product,mw\n{bid['product']},{bid['mw']}\n")
    flexbid("awards", DAY, home.path / "awards.csv", home=home)


def record(home):
    fill(home, market(days_before=30, days_after=1).round({"value": 1}))
    for gate, moment in GATES.items():
        with mock.patch("flex_dagster.clock.now", return_value=moment):
            if gate == "day-ahead":
                record_awards(home)
            flexbid("run", DAY, "--gate", gate, home=home)
    flexbid("backtest", "--from", DAY, "--to", DAY, "--strategy", "paper", home=home)
    return {
        "rows": {table: count for table, (count, _) in stored_rows(home).items()},
        "prices": flexbid("series", "day_ahead_eur_per_mwh", "--from", DAY, "--to", DAY, home=home).out,
        "bids": flexbid("bids", DAY, "--json", home=home).json,
    }


if __name__ == "__main__":
    path = Path(__file__).with_name(f"{len(MIGRATIONS)}.zip")
    with tempfile.TemporaryDirectory() as folder:
        home = make_home(Path(folder), text=example_site())
        shown = record(home)
        with zipfile.ZipFile(path, "x", zipfile.ZIP_LZMA) as archive:  # "x": a released home is never replaced
            archive.write(home.site_file, home.site_file.name)
            archive.write(home.database.path, home.database.path.name)
            archive.writestr("shown.json", json.dumps(shown))
