from datetime import date, time, timedelta

import pytest

from flex_dagster.definitions import definitions
from flex_dagster.home.folder import Home
from flex_dagster.service.instance import opened
from flex_dagster.store import results
from flex_dagster.store.schema import MIGRATIONS
from flex_models.bidding.bids import Orders, Tender
from flex_models.market.calendar import berlin_time
from tests.homes import DAY, eve, flexbid, stored_rows
from tests.released.archives import dagster_history, unpack

VERSIONS = range(1, len(MIGRATIONS) + 1)


def as_far_as(now, then):
    """Without the keys that a later release has added."""
    if isinstance(then, dict):
        return {key: as_far_as(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [as_far_as(*pair) for pair in zip(now, then, strict=True)]
    return now


def assert_whole(home, then):
    rows = stored_rows(home)
    assert all(rows[table][0] >= count for table, count in then["rows"].items())
    assert flexbid("series", "day_ahead_eur_per_mwh", "--from", DAY, "--to", DAY, home=home).out == then["prices"]
    assert as_far_as(flexbid("bids", DAY, "--json", home=home).json, then["bids"]) == then["bids"]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_home_opens_whole_and_goes_on_bidding(version, tmp_path, set_clock):
    home, then = Home(tmp_path), unpack(version, tmp_path)
    assert_whole(home, then)

    set_clock(eve(14))
    flexbid("run", DAY, "--gate", "intraday", home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert (bids["runs"]["intraday"]["version"], bids["runs"]["intraday"]["mode"]) == (2, "live")
    assert as_far_as(bids["awards"], then["bids"]["awards"]) == then["bids"]["awards"]


@pytest.mark.parametrize("name", ["1-dagster", *VERSIONS[2:]])
def test_a_released_home_keeps_its_dagster_history_and_adds_to_it(name, tmp_path, set_clock):
    home, then = Home(tmp_path), unpack(name, tmp_path)
    old_runs, old_assets = then["dagster"]["runs"], then["dagster"]["materialisations"]
    open_day = date.fromisoformat(then["open_bids"]["day"])
    assert_whole(home, then)
    assert dagster_history(home.path) == then["dagster"]

    # Dagster shows a record only with the job, asset and partition that it names.
    today = definitions(home)
    assets = {node.key.to_user_string(): node for node in today.resolve_asset_graph().asset_nodes}
    assert {run["job"] for run in old_runs.values()} == {"balancing", "day_ahead", "intraday", "settlement"}
    assert all(today.resolve_job_def(run["job"]) for run in old_runs.values())
    assert {"tender", "day_ahead_orders", "intraday_plan", "ledger"} <= old_assets.keys() <= assets.keys()
    with opened(home) as instance:
        for key, made in old_assets.items():
            partitions = instance.get_materialized_partitions(assets[key].key)
            assert partitions == {partition for partition, _ in made}
            assert all(map(assets[key].partitions_def.has_partition_key, partitions))

    # The upgrade falls between two gates of one day.
    set_clock(eve(11, 20, day=open_day))
    flexbid("run", open_day, "--gate", "day-ahead", home=home)
    (tender,), (orders,) = (results.versions(home.database, kind, open_day) for kind in (Tender, Orders))
    assert (orders.mode, orders.follows) == ("live", tender.version)
    bids, tendered = flexbid("bids", open_day, "--json", home=home).json, then["open_bids"]["tender"]
    assert as_far_as(bids["tender"], tendered) == tendered
    assert bids["awards"]["won"]
    assert all(bid in bids["tender"] for bid in bids["awards"]["won"])

    now = dagster_history(home.path)
    (new_id,) = now["runs"].keys() - old_runs.keys()
    assert as_far_as(now["runs"], old_runs) == old_runs
    assert (now["runs"][new_id]["job"], now["runs"][new_id]["status"]) == ("day_ahead", "SUCCESS")
    assert all(now["materialisations"][key][: len(made)] == made for key, made in old_assets.items())
    assert now["materialisations"]["day_ahead_orders"] == [*old_assets["day_ahead_orders"], [str(open_day), new_id]]


def traded_mw(period, price):
    return [p["mw"] for p in period["positions"] if p["above_price"] is None or price > p["above_price"]][-1]


def test_a_released_plan_with_stores_still_answers_now_and_still_settles(tmp_path, set_clock):
    home, then = Home(tmp_path), unpack("3-stores", tmp_path)
    assert_whole(home, then)
    kept = ("start", "running", "position_mw", "positive_mw", "negative_mw", "standing")
    apart_mw = []
    for hour, advised in enumerate(then["now"]):
        set_clock(berlin_time(DAY, time(hour)))
        period = flexbid("now", "--json", home=home).json["periods"][0]
        assert {key: period[key] for key in kept} == {key: advised[key] for key in kept}
        apart_mw += [abs(traded_mw(period, price) - traded_mw(advised, price)) for price in range(-50, 200, 5)]
    assert sum(apart_mw) / len(apart_mw) < 0.15

    set_clock(noon := berlin_time(DAY, time(12)))
    band = then["now"][12]["levels"]
    levels = ",".join(str(band[name]["high_mwh"]) for name in ("Tank", "Battery"))
    (state := tmp_path / "state.csv").write_text(f"time,Tank_mwh,Battery_mwh\n{noon.isoformat()},{levels}\n")
    flexbid("import", state, home=home)
    advice = flexbid("now", "--json", home=home).json
    assert advice["state_from"].startswith("the report") and not advice["alarms"]

    set_clock(eve(7, day=DAY + timedelta(3)))
    flexbid("run", DAY, "--gate", "settlement", home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    settled, before = bids["settlement"], then["settlement"]
    assert not any("could not deliver" in warning for warning in bids["warnings"])
    for part in ("day_ahead", "afrr_capacity"):
        assert settled["realised"][part] == pytest.approx(before["realised"][part])
    # That release's settlement traded on levels that nobody knows yet, so some of its saving is gone.
    saving_eur, earlier_eur = (each["day_ahead_only_eur"] - each["realised_cost"] for each in (settled, before))
    assert 0.75 * earlier_eur < saving_eur < earlier_eur
    for row, old in zip(settled["ledger"], before["ledger"], strict=True):
        assert [row[side]["mw"] for side in ("positive", "negative")] == [
            old[side]["mw"] for side in ("positive", "negative")
        ]
        assert abs(row["imbalance_mw"]) <= 0.05
        assert all(-1e-3 <= row["stores"][s.name]["level_mwh"] <= s.size_mwh + 1e-3 for s in home.site().stores)
