"""Backtests of real plants against the paper's idealised one, and that against the first release."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks.measure import SHARED, finish, flexbid, report, require_shared

FIRST_RELEASE = "b82b540"
FIRST, LAST = "2026-01-01", "2026-03-31"


def backtest(filled, site):
    """The seconds and the peak MB of the ladder's backtest, after a day that compiles its loops."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(filled, folder, dirs_exist_ok=True)
        shutil.copy(SHARED / "sites" / f"{site}.toml", Path(folder, "site.toml"))
        flexbid(folder, "backtest", "--from", "2025-12-20", "--to", "2025-12-20", "--strategy", "ladder")
        return flexbid(folder, "backtest", "--from", FIRST, "--to", LAST, "--strategy", "ladder")


if __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as filled, tempfile.TemporaryDirectory() as source:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        with mock.patch.dict(os.environ, PYTHONPATH=source):
            flexbid(filled, "init")
            flexbid(filled, "import", SHARED / "data" / "2026")
            released, _ = backtest(filled, "paper")
        paper, _ = backtest(filled, "paper")
        report("A quarter of the paper's plant", paper, "s")
        report("Over the first release", paper / released, "x", at_most=1)
        engines, mb = backtest(filled, "engines")
        report("Real engines over the paper's plant", engines / paper, "x", at_most=3)
        report("Their peak memory", mb, "MB", at_most=2000)
    finish()
