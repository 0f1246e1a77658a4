"""A month through Dagster, in the one run that a backfill makes of it, against the same month's backtest."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import filled_home, finish, flexbid, report, require_shared, seconds

FIRST, LAST = "2020-01-01", "2020-01-31"


def backfill(folder):
    from flex_dagster.definitions import definitions
    from flex_dagster.home.folder import Home
    from flex_dagster.service.instance import opened

    home = Home(Path(folder))
    tags = {"dagster/asset_partition_range_start": FIRST, "dagster/asset_partition_range_end": LAST}
    with opened(home) as instance:
        definitions(home).resolve_implicit_global_asset_job_def().execute_in_process(instance=instance, tags=tags)


if __name__ == "__main__" and sys.argv[1:]:
    backfill(sys.argv[1])
elif __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as folder:
        filled_home(folder, "2019")
        flexbid(folder, "run", "2019-12-01", "--gate", "balancing")  # compiles, and creates Dagster's instance
        command = [sys.executable, "-m", "benchmarks.backfill", folder]
        filled = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
        tested, _ = flexbid(folder, "backtest", "--from", FIRST, "--to", LAST, "--strategy", "ladder")
        report("A month's backfill", filled, "s")
        report("Over the backtest of its one strategy, on all cores", filled / tested, "x", at_most=3)
    finish()
