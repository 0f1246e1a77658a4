import subprocess
import sys
from datetime import UTC, datetime, timedelta
from unittest import mock

import duckdb
import pandas as pd
import pytest

from flex_dagster.store import database, observations
from flex_models.errors import FlexbidError
from flex_models.market.history import History
from flex_models.market.series import DAY_AHEAD, DEMAND
from tests.homes import DAY, attempt, eve, fill, flexbid, make_home, stored_rows


def prices(*values, minutes=60):
    starts = pd.date_range("2024-06-11T22:00Z", periods=len(values), freq=f"{minutes}min")
    return pd.DataFrame({"series": DAY_AHEAD, "start": starts, "minutes": minutes, "value": values, "origin": ""})


def first_price(home, as_of):
    return History(observations.for_days(home.database, DAY, DAY)[0]).known(DAY, as_of).today(DAY_AHEAD)[0]


def write(tmp_path, text, name="data.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_value_is_known_from_its_publication_and_a_downloaded_revision_from_its_download(empty_home, set_clock):
    later = datetime(2024, 7, 1, tzinfo=UTC)
    set_clock(later)
    fill(empty_home, prices(50.0), "download")
    fill(empty_home, prices(60.0), "download")
    assert pd.isna(first_price(empty_home, eve(12, 59)))
    assert first_price(empty_home, eve(13)) == 50
    assert first_price(empty_home, later - timedelta(seconds=1)) == 50
    assert first_price(empty_home, later) == 60
    assert stored_rows(empty_home)["observations"][0] == 2


def test_finer_values_replace_part_of_an_hour(empty_home):
    fill(empty_home, prices(50.0, 51.0))
    fill(empty_home, prices(40.0, 41.0, minutes=15))
    rows = observations.current(empty_home.database, DAY_AHEAD)
    assert rows[["minutes", "value"]].to_numpy().tolist() == [[15, 40], [15, 41], [30, 50], [60, 51]]


def import_values(home, tmp_path, name, minutes, values, *options):
    """What the import says, and all that is stored after it."""
    starts = prices(*values, minutes=minutes)["start"]
    spans = zip(starts, starts + timedelta(minutes=minutes), values, strict=True)
    text = f"start,end,{name}\n" + "".join(f"{start},{end},{value}\n" for start, end, value in spans)
    said = " ".join(flexbid("import", write(tmp_path, text), *options, home=home).out.split())
    return said, observations.current(home.database, name)["value"].tolist()


@pytest.mark.parametrize("minutes", [60, 120, 1440])
def test_a_coarser_price_only_fills_the_gaps_of_finer_ones(empty_home, tmp_path, minutes):
    import_values(empty_home, tmp_path, DAY_AHEAD, 15, [40, 44])
    said, stored = import_values(empty_home, tmp_path, DAY_AHEAD, minutes, [70])
    assert "0.5 h from 2024-06-12 00:00: the stored values are finer, and stay" in said
    assert (stored[:2], set(stored[2:])) == ([40, 44], {70})
    before = stored_rows(empty_home)
    import_values(empty_home, tmp_path, DAY_AHEAD, minutes, [70])
    assert stored_rows(empty_home) == before
    said, stored = import_values(empty_home, tmp_path, DAY_AHEAD, minutes, [70], "--replace-better")
    assert ("coarser values replace finer ones" in said, set(stored)) == (True, {70})


def test_a_download_keeps_finer_prices_too(empty_home):
    fill(empty_home, prices(40.0, 41.0, 42.0, 43.0, minutes=15))
    fill(empty_home, prices(41.5, 50.0), "download")
    assert observations.current(empty_home.database, DAY_AHEAD)["value"].tolist() == [40, 41, 42, 43, 50]


def test_a_coarser_plan_replaces_a_finer_one_aloud_unless_it_is_its_mean(empty_home, tmp_path):
    import_values(empty_home, tmp_path, DEMAND[1], 30, [1, 2, 1, 2])
    said, stored = import_values(empty_home, tmp_path, DEMAND[1], 60, [1.5, 3])
    assert "1 h from 2024-06-12 01:00: coarser values replace finer ones" in said
    assert stored == [1, 2, 3]


def test_a_long_interval_revises_itself_without_a_note(empty_home, tmp_path):
    import_values(empty_home, tmp_path, DAY_AHEAD, 180, [50])
    said, stored = import_values(empty_home, tmp_path, DAY_AHEAD, 180, [60])
    assert ("finer" in said, stored) == (False, [60] * 3)


@pytest.mark.parametrize("slip", [0.08, 0])
def test_an_implausible_day_of_prices_leaves_a_plausible_one(empty_home, tmp_path, slip):
    import_values(empty_home, tmp_path, DAY_AHEAD, 60, [80] * 24)
    said, stored = import_values(empty_home, tmp_path, DAY_AHEAD, 60, [slip] * 24)
    assert ("more plausible, and stay" in said, set(stored)) == (True, {80})


def test_a_revision_of_another_size_is_named(empty_home, tmp_path):
    import_values(empty_home, tmp_path, DEMAND[0], 60, [1.5, 1.5])
    assert "up to 45 MW replace values of up to 1.5" in import_values(empty_home, tmp_path, DEMAND[0], 60, [1.5, 45])[0]


def test_import_and_read_back(empty_home, tmp_path):
    text = "time,afrr_positive_eur_per_mwh\n2024-06-11T22:00Z,81.5\n2024-06-11T22:15Z,\n2024-06-11T23:00Z,-3.0\n"
    assert "2024-06-12 00:30 to 2024-06-12 01:00" in flexbid("import", write(tmp_path, text), home=empty_home).out
    assert flexbid("series", "afrr_positive_eur_per_mwh", "--from", DAY, "--to", DAY, home=empty_home).out == text
    assert "afrr_positive_eur_per_mwh" in flexbid("series", home=empty_home).out
    before = stored_rows(empty_home)
    flexbid("import", tmp_path / "data.csv", home=empty_home)
    assert stored_rows(empty_home) == before


def test_blocks_and_days_follow_the_clock_change(empty_home, tmp_path):
    write(tmp_path, "time,afrr_positive_eur_per_mw_h\n2019-10-26T22:00Z,1\n2019-10-27T03:00Z,2\n", "blocks.csv")
    write(tmp_path, "time,gas_eur_per_mwh\n2019-10-26T22:00Z,11\n", "days.csv")
    flexbid("import", tmp_path / "blocks.csv", tmp_path / "days.csv", home=empty_home)
    assert observations.current(empty_home.database, "afrr_positive_eur_per_mw_h")["minutes"].tolist() == [300, 240]
    assert observations.current(empty_home.database, "gas_eur_per_mwh")["minutes"].tolist() == [25 * 60]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2024-06-12T00:00Z,abc", "line 2.*'abc' is not a number"),
        ("2024-06-12T00:00Z,1\n2024-06-12T00:00Z,2", "line 3.*twice"),
        ("2024-06-12T00:00Z,88000", "line 2.*not plausible"),
        ("noon,1", "'noon'"),
    ],
)
def test_a_bad_file_is_named_and_nothing_is_stored(empty_home, tmp_path, rows, cause):
    good = write(tmp_path, "time,gas_eur_per_mwh\n2024-06-11T22:00Z,30\n", "good.csv")
    bad = write(tmp_path, f"time,{DAY_AHEAD}\n{rows}\n", "bad.csv")
    before = stored_rows(empty_home)
    assert pd.Series([attempt("import", good, bad, home=empty_home).error]).str.contains(f"bad.csv.*{cause}").all()
    assert stored_rows(empty_home) == before


def test_a_store_is_made_on_a_file_system_with_no_hard_links(tmp_path):
    with mock.patch("os.link", side_effect=PermissionError):
        home = make_home(tmp_path)
    fill(home, prices(50.0))
    assert first_price(home, None) == 50


def test_a_store_from_a_newer_release_is_refused_untouched(empty_home):
    with duckdb.connect(empty_home.database.path) as connection:
        connection.execute("INSERT INTO schema_version VALUES (99)")
    before = empty_home.database.path.read_bytes()
    with pytest.raises(FlexbidError, match="schema version 99, from a newer flexbid"):
        fill(empty_home, prices(1.0))
    assert empty_home.database.path.read_bytes() == before


def test_migrations_run_on_opening_and_a_failed_one_changes_nothing(empty_home, monkeypatch):
    fill(empty_home, prices(50.0))
    released, before = database.MIGRATIONS, stored_rows(empty_home)
    with monkeypatch.context() as patch, pytest.raises(duckdb.Error):
        patch.setattr(database, "MIGRATIONS", [*released, "CREATE TABLE notes (text VARCHAR); SELECT nonsense"])
        empty_home.database.prepare()
    assert stored_rows(empty_home) == before
    monkeypatch.setattr(database, "MIGRATIONS", [*released, "CREATE TABLE notes (text VARCHAR)"])
    assert stored_rows(empty_home).keys() == {*before, "notes"}
    assert first_price(empty_home, None) == 50


def test_a_writer_waits_for_the_lock_up_to_a_limit(empty_home, monkeypatch):
    hold = f"import duckdb; c = duckdb.connect({str(empty_home.database.path)!r}); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with monkeypatch.context() as patch, pytest.raises(FlexbidError, match=f"still locked.*PID {holder.pid}"):
            patch.setenv("FLEXBID_LOCK_WAIT_S", "0.2")
            fill(empty_home, prices(50.0))
        holder.stdin.write(b"\n")
        holder.stdin.flush()
        fill(empty_home, prices(50.0))
    assert first_price(empty_home, None) == 50


def test_a_reader_lets_go_after_a_failure_and_sees_a_file_that_was_replaced(tmp_path):
    home, other = make_home(tmp_path / "the works' home"), make_home(tmp_path / "other")
    fill(home, prices(50.0))
    fill(other, prices(60.0))
    with pytest.raises(duckdb.CatalogException), home.database.reading() as connection:
        assert (first_price(home, None), first_price(other, None)) == (50, 60)
        connection.execute("FROM nonsense")
    assert first_price(home, None) == 50
    write = f"import duckdb; duckdb.connect({str(home.database.path)!r})"
    assert subprocess.run([sys.executable, "-c", write]).returncode == 0
    other.database.path.replace(home.database.path)
    assert first_price(home, None) == 60
