"""Run the benchmarks named, or all. Each is a process of its own, and exits non-zero if it misses a target."""

import os
import subprocess
import sys

NAMES = [
    "solve_day",
    "quarter_hours",
    "backtest_year",
    "real_plants",
    "stores",
    "generated_plants",
    "backfill",
    "ten_years",
    "idle",
]

environment = os.environ | {"FLEXBID_OFFLINE": "1"}
codes = [
    subprocess.call([sys.executable, "-m", f"benchmarks.{name}"], env=environment) for name in sys.argv[1:] or NAMES
]
sys.exit(max(codes))
