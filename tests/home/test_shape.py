import subprocess
import sys
from datetime import time, timedelta

from flex_dagster.home.folder import Home
from flex_dagster.home.shape import shape_of
from flex_dagster.store import results
from flex_models.bidding.bids import Awards
from flex_models.market.rules import FIRST_DAY, market_rules
from tests.homes import DAY, add_to_site, eve, fill, market

HOLD_STORE = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


def test_a_missing_home_starts_today_and_is_not_created(tmp_path, set_clock):
    set_clock(eve(23, 30))
    shape = shape_of(Home(tmp_path / "missing"))
    assert (shape.strategy, shape.rules, shape.first_day) == ("ladder", market_rules(DAY), DAY - timedelta(1))
    assert not (tmp_path / "missing").exists()


def test_the_last_valid_site_file_gives_strategy_and_rules(home):
    add_to_site(home, 'strategy = "paper"\n[deadlines]\nbalancing = 08:00:00')
    assert (shape_of(home).strategy, shape_of(home).rules.balancing_start) == ("paper", time(7, 30))
    add_to_site(home, "broken")
    assert (shape_of(home).strategy, shape_of(home).rules.balancing_start) == ("paper", time(7, 30))


def test_the_first_day_follows_prices_results_and_the_clock(home, set_clock):
    assert shape_of(home).first_day == DAY - timedelta(42 - 28)
    awarded = DAY - timedelta(20)
    results.save(
        home.database, [results.Stored(Awards(source="recorded", won=()), {}, awarded, "replay", "", eve(9), eve(9))]
    )
    assert shape_of(home).first_day == awarded
    set_clock(eve(12, day=DAY - timedelta(29)))
    assert shape_of(home).first_day == DAY - timedelta(30)
    fill(home, market(DAY, 0, 0).assign(start=lambda rows: rows["start"] - timedelta(6 * 365)))
    assert shape_of(home).first_day == FIRST_DAY


def test_a_locked_store_shuts_no_day_out(home, monkeypatch):
    monkeypatch.setattr("flex_dagster.store.snapshots._GLANCE_WAIT_S", 0.1)
    command = [sys.executable, "-c", HOLD_STORE, home.database.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert shape_of(home).first_day == FIRST_DAY
        assert shape_of(home, first_day_if_unreadable=DAY).first_day == DAY
