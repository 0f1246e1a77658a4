import json
import zipfile
from pathlib import Path

import pytest

from flex_dagster.home.folder import Home
from flex_dagster.store.schema import MIGRATIONS
from tests.homes import DAY, eve, flexbid, stored_rows


def as_far_as(now, then):
    """Without the keys that a later release has added."""
    if isinstance(then, dict):
        return {key: as_far_as(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [as_far_as(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_released_home_opens_whole_and_goes_on_bidding(version, tmp_path, set_clock):
    if version == 3 and not (Path(__file__).parents[1] / "released" / "3.zip").exists():
        pytest.skip("no home of version 3 is recorded yet")
    with zipfile.ZipFile(Path(__file__).parents[1] / "released" / f"{version}.zip") as archive:
        archive.extractall(tmp_path)
    home, then = Home(tmp_path), json.loads((tmp_path / "shown.json").read_text())

    rows = stored_rows(home)
    assert all(rows[table][0] >= count for table, count in then["rows"].items())
    assert flexbid("series", "day_ahead_eur_per_mwh", "--from", DAY, "--to", DAY, home=home).out == then["prices"]
    assert as_far_as(flexbid("bids", DAY, "--json", home=home).json, then["bids"]) == then["bids"]

    set_clock(eve(14))
    flexbid("run", DAY, "--gate", "intraday", home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert (bids["runs"]["intraday"]["version"], bids["runs"]["intraday"]["mode"]) == (2, "live")
    assert as_far_as(bids["awards"], then["bids"]["awards"]) == then["bids"]["awards"]
