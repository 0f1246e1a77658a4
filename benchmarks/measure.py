"""Timing and reporting for the benchmarks. Speeds are ratios to a baseline from the same run."""

import contextlib
import itertools
import os
import re
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

SHARED = Path(__file__).parents[2] / "shared"
_missed = []


def require_shared():
    if not SHARED.is_dir():
        print("Skipped: this benchmark needs the market data in ../shared, which is not redistributable.")
        sys.exit(0)


def seconds(work, repeats=1):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def flexbid(home, *arguments, cores=None):
    """A whole process, on so many cores: its seconds, and the peak memory of it and its children in MB."""
    command = [Path(sys.executable).with_name("flexbid"), *map(str, arguments), "--home", home]
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, allowed), **quiet)
    peak, family = 0, [process]
    for sample in itertools.count():
        with contextlib.suppress(psutil.Error):
            if sample % 10 == 0:  # seldom, as this search takes time from a run that uses every core
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        if process.poll() is not None:
            break
        time.sleep(0.1)
    assert process.returncode == 0, f"{command} failed"
    return time.perf_counter() - started, peak / 1e6


def filled_home(folder, window, example="paper"):
    """On the default terms, which the documented figures rest on, and not on the cautious ones of `init`."""
    flexbid(folder, "init", "--example", example)
    site_file = Path(folder, "site.toml")
    site_file.write_text(
        re.sub(r"(?m)^(activation_share|intraday_spread_eur_per_mwh) =.*\n", "", site_file.read_text())
    )
    flexbid(folder, "import", SHARED / "data" / window)
    return folder


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report(name, value, unit="", at_least=None, at_most=None):
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:,.7g}" if at_most is not None else ""
    print(
        f"{name:<68}{value:>10,.{0 if abs(value) >= 100 else 2}f} {unit:<3} {target}{'' if met else '  MISSED'}",
        flush=True,
    )
    if not met:
        _missed.append(name)


def finish():
    sys.exit(bool(_missed))
