"""The memory of an idle `flexbid ui` against the first release's, and `flexbid bids` against `flexbid --help`."""

import contextlib
import io
import os
import re
import resource
import socket
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import finish, report

REPOSITORY = Path(__file__).parents[1]
FIRST_RELEASE = "b82b540"
SETTLE_S = 40
WATCH_S = 130  # two of the first release's renewals of its code server
REPEATS = 15
PORT = 3390
NO_JOB_IS_DUE = """
[rules]
balancing_start = 23:58:00
balancing_gate = 23:59:00
day_ahead_start = 23:58:00
day_ahead_gate = 23:59:00
intraday_start = 23:58:00
"""
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def started(source, home, *arguments):
    """The command, from that source tree."""
    command = [sys.executable, "-P", "-c", "from flex_dagster.cli.main import main; main()", *map(str, arguments)]
    return psutil.Popen(command, env=os.environ | {"PYTHONPATH": str(source), "FLEXBID_HOME": str(home)}, **QUIET)


def cpu_seconds(source, home, *arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert started(source, home, *arguments).wait() == 0, f"{arguments} failed"
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def idle(source, home):
    """The whole process tree's resident MB in each second, and the number of code servers that it started meanwhile."""
    assert not listens(PORT), f"port {PORT} is in use"
    cpu_seconds(source, home, "demo")
    site_file = home / "site.toml"
    site_file.write_text(re.sub(r"(?m)^\[rules\].*", "", site_file.read_text()) + NO_JOB_IS_DUE)
    ui, family = started(source, home, "ui", "--port", PORT), []
    try:
        while not listens(PORT):
            assert ui.poll() is None, "`flexbid ui` stopped"
            time.sleep(1)
        time.sleep(SETTLE_S)
        at_first, servers, samples_mb = set(ui.children(recursive=True)), set(), []
        while len(samples_mb) < WATCH_S:
            assert ui.poll() is None, "`flexbid ui` stopped"
            with contextlib.suppress(psutil.NoSuchProcess):
                family = ui.children(recursive=True)
                servers |= {each for each in family if "grpc" in each.cmdline()}
                samples_mb.append(sum(each.memory_info().rss for each in (ui, *family)) / 1e6)
            time.sleep(1)
        return samples_mb, len(servers - at_first)
    finally:
        if ui.poll() is None:
            ui.terminate()
            ui.wait()
        for each in family:  # the first release leaves its code servers to time out
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        release, old_home, home = (Path(name, part) for part in ("release", "old-home", "home"))
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=REPOSITORY)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        (old_mb, old_starts), (mb, starts) = idle(release, old_home), idle(REPOSITORY, home)
        report("The first release's idle UI, mean", statistics.mean(old_mb), "MB")
        report("Its least", min(old_mb), "MB")
        report("Code servers that it started", old_starts)
        report("The idle UI, mean", statistics.mean(mb), "MB")
        report("Code servers that it started", starts)
        report("Over the first release's mean", statistics.mean(mb) / statistics.mean(old_mb), "x", at_most=0.6)
        report("Over the first release's least", statistics.mean(mb) / min(old_mb), "x")

        cpu_seconds(REPOSITORY, home, "run", "yesterday")  # a day with all three gates' bids
        commands = [
            (REPOSITORY, home, "bids", "yesterday"),
            (REPOSITORY, home, "--help"),
            (release, old_home, "--help"),
        ]
        rounds = [[cpu_seconds(*command) for command in commands] for _ in range(REPEATS)]
        bids_s, help_s, old_help_s = map(statistics.median, zip(*rounds, strict=True))
        report("`flexbid bids`, CPU time", bids_s, "s")
        report("Over `flexbid --help`", bids_s / help_s, "x", at_most=3)
        report("`flexbid --help` over the first release's", help_s / old_help_s, "x")
    finish()
