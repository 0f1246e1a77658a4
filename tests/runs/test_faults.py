"""Real processes that are killed, run out of disk, or race each other."""

import json
import resource
import shutil
import signal
import subprocess
import sys
import time
from datetime import timedelta

import duckdb
import pytest
from python_calamine import CalamineWorkbook

from flex_dagster.backtests.backtesting import run_backtest
from flex_dagster.home.folder import Home
from flex_dagster.store import results
from flex_models.bidding.bids import Tender
from tests.homes import DAY, FLEXBID, add_to_site, attempt, eve, flexbid, make_home, market, stored_rows

pytestmark = pytest.mark.processes

RUN = ("run", DAY, "--gate", "balancing")

# Runs the command once per line of input, in a fork that gets `kill -9` at the so-many-th line of writing code.
# Forking spares each try the seconds that the libraries take to load.
KILLER = """
import os, signal, sys
import flex_dagster.intake.importing, flex_dagster.triggers.by_hand
if sys.argv[1] == "run":
    import pyomo.environ, scipy.signal, sklearn.cluster, sklearn.linear_model, sqlalchemy.dialects.postgresql
from flex_dagster.cli.main import main

WRITERS = {"_transaction", "add", "save", "publish", "write_together", "opened"}

def kill_at(left):
    def on_line(frame, event, _):
        nonlocal left
        left -= event == "line"
        if left == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return on_line

    def on_call(frame, *_):
        return on_line if frame.f_code.co_name in WRITERS and "flex_dagster" in frame.f_code.co_filename else None

    sys.settrace(on_call)

for line in sys.stdin:
    if (child := os.fork()) == 0:
        os.dup2(2, 1)
        kill_at(int(line))
        main()
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def command(home, *arguments):
    return [FLEXBID, *map(str, arguments), "--home", str(home.path)]


def kills(home, arguments, every):
    """Yields after each kill, until a try gets through."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLER, *command(home, *arguments)[1:]], **pipes) as killer:
        for point in range(1, 1000, every):
            print(point, file=killer.stdin, flush=True)
            if (code := int(killer.stdout.readline())) != -signal.SIGKILL:
                assert code == 0
                return
            yield point
    pytest.fail("the command never got through")


def big_file(path, name="heat_demand_mw", *, days):
    rows = market(days_before=days).query("series == @name")
    rows.rename(columns={"start": "time", "value": name})[["time", name]].to_csv(path, index=False)
    return path, len(rows)


def assert_whole_files(home):
    for file in home.day_folder(DAY, live=False).glob("[!.]*"):
        if file.suffix == ".json":
            assert json.loads(file.read_text())
        elif file.suffix == ".xlsx":
            assert CalamineWorkbook.from_path(file).sheet_names
        else:
            assert file.read_text().endswith(("\n", "</html>"))


def test_an_import_killed_at_any_point_stores_all_or_nothing(empty_home, tmp_path):
    first, rows = big_file(tmp_path / "a.csv", days=10)
    second, _ = big_file(tmp_path / "b.csv", "cooling_demand_mw", days=10)
    counts = [stored_rows(empty_home)["observations"][0] for _ in kills(empty_home, ("import", first, second), every=1)]
    assert len(counts) > 12
    assert set(counts) == {0, 2 * rows}
    assert stored_rows(empty_home)["observations"][0] == 2 * rows


def test_a_run_killed_at_many_points_loses_nothing(home):
    add_to_site(home, 'strategy = "paper"')
    observations, counts = stored_rows(home)["observations"], []
    for _ in kills(home, RUN, every=23):
        tenders = results.versions(home.database, Tender, DAY)
        counts.append(len(tenders))
        assert [tender.version for tender in tenders] == list(range(1, len(tenders) + 1))
        assert all(tender.document == tenders[0].document for tender in tenders)
        assert stored_rows(home)["observations"] == observations
        assert_whole_files(home)
    assert counts == sorted(counts)
    assert counts[0] == 0 < counts[-1]
    assert (home.day_folder(DAY, live=False) / "tender.csv").exists()


def test_a_killed_backtest_resumes_and_leaves_no_worker(home):
    first = DAY - timedelta(11)
    arguments = command(home, "backtest", "--from", first, "--to", DAY, "--strategy", "paper")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not stored_rows(home)["backtest_days"][0]:
            time.sleep(0.05)
        process.kill()
        process.communicate(timeout=60)  # returns only when the workers, who share the pipe, have gone too
    steps = []
    backtest = run_backtest(home, first, DAY, ["paper"], progress=lambda _, done, total: steps.append(done))
    assert 0 < steps[0] < 12
    assert len(backtest.daily()) == 2 * 12
    assert stored_rows(home)["backtest_ledger"][0] == 12 * (24 + 96)


def assert_fails_cleanly(process):
    assert process.returncode == 1
    assert "Traceback" not in process.stderr, process.stderr
    assert "Error: " in process.stderr


@pytest.mark.parametrize("most_bytes", [0, 5000])
def test_when_no_file_may_grow_nothing_is_lost(home, tmp_path, most_bytes):
    before, (file, _) = stored_rows(home), big_file(tmp_path / "a.csv", days=90)
    for arguments in (("import", file), RUN):
        limit = (resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
        options = {"capture_output": True, "text": True, "preexec_fn": lambda limit=limit: resource.setrlimit(*limit)}
        assert_fails_cleanly(subprocess.run(command(home, *arguments), **options))
        assert stored_rows(home) == before
    flexbid("import", file, home=home)
    flexbid(*RUN, home=home)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], capture_output=True).returncode
    ):
        pytest.skip("a small disk cannot be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_loses_nothing(small_disk, tmp_path):
    home, (file, _) = make_home(small_disk / "home", DAY), big_file(tmp_path / "a.csv", days=900)
    flexbid(*RUN, home=home)
    before, filler = stored_rows(home), small_disk / "filler"
    for free_bytes in (0, 100_000):
        filler.unlink(missing_ok=True)
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - free_bytes))
        for arguments in (("import", file), RUN):
            assert_fails_cleanly(subprocess.run(command(home, *arguments), capture_output=True, text=True))
            assert stored_rows(home) == before
            assert_whole_files(home)
    filler.unlink()
    flexbid("import", file, home=home)
    flexbid(*RUN, home=home)


def test_racing_writers_lose_nothing(home, tmp_path):
    before = stored_rows(home)["observations"][0]
    imports = []
    for year in (2020, 2021):
        (tmp_path / f"{year}.csv").write_text(f"time,gas_eur_per_mwh\n{year}-01-01T23:00Z,20\n")
        imports.append(("import", tmp_path / f"{year}.csv"))
    processes = [
        subprocess.Popen(command(home, *arguments), stdout=subprocess.DEVNULL) for arguments in (RUN, RUN, *imports)
    ]
    assert [process.wait() for process in processes] == [0] * 4
    assert [tender.version for tender in results.versions(home.database, Tender, DAY)] == [1, 2]
    assert stored_rows(home)["observations"][0] == before + 2
    assert_whole_files(home)


def test_an_open_notebook_is_announced_and_analysts_have_a_safe_way(home, set_clock, webhook, monkeypatch):
    set_clock(eve(8))
    monkeypatch.setenv("FLEXBID_LOCK_WAIT_S", "0.2")
    hold = f"import duckdb; c = duckdb.connect({str(home.database.path)!r}, read_only=True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as notebook:
        notebook.stdout.readline()
        assert f"PID {notebook.pid}" in attempt(*RUN, home=home).error
        assert [(body["event"], "locked" in body["text"]) for body in webhook] == [("run_failed", True)]
        assert "FAILS    Store" in attempt("doctor", home=home).out

    assert flexbid("query", "SELECT count(DISTINCT series) AS n FROM observations", home=home).out == "n\n14\n"
    assert "the query failed" in attempt("query", "DROP TABLE results", home=home).error
    copy = Home(home.path / "copy")
    flexbid("backup", copy.path, home=home)
    assert stored_rows(copy) == stored_rows(home)
    assert copy.site() == home.site()
    assert "overwrites nothing" in attempt("backup", copy.path, home=home).error
    with duckdb.connect(copy.database.path):
        flexbid(*RUN, home=home)


def test_a_backup_holds_what_a_killed_writer_had_committed(empty_home, tmp_path):
    write = "INSERT INTO batches VALUES (1, 'killed', now())"
    script = (
        f"import duckdb, os; c = duckdb.connect({str(empty_home.database.path)!r}); c.execute({write!r}); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", script])
    assert empty_home.database.path.with_suffix(".duckdb.wal").exists()
    flexbid("backup", tmp_path / "copy", home=empty_home)
    assert stored_rows(Home(tmp_path / "copy"))["batches"][0] == 1
