"""The shared meter exports and downloads that an earlier release misread, through the command line."""

import pandas as pd
import pytest

from flex_models.market.series import DAY_AHEAD, DEMAND, GENERATION, SOLAR, WIND
from tests.homes import SHARED, flexbid, needs_shared

POWER, BERLIN, ENDS = DEMAND[0], "--timezone Europe/Berlin", "--time-marks end"
MIDNIGHT = "2026-01-13T23:00Z"


@needs_shared
@pytest.mark.parametrize(
    ("path", "options", "series", "start", "values"),
    [
        ("site-pv-column/demand.csv", "", GENERATION["pv"], "2025-08-12T11:00Z", [0.8]),
        ("negative-net-demand/demand.csv", "", POWER, None, [-0.8, -1.5, -1.9, -1.5, -0.8]),
        ("end-stamps-shifted", ENDS, POWER, "2026-01-14T04:00Z", [1, 3]),
        ("end-stamps-clock-change", f"{ENDS} {BERLIN}", POWER, "2026-03-28T23:00Z", [1 + n / 100 for n in range(92)]),
        ("end-column-ignored", "", POWER, "2026-01-14T05:00Z", [2] * 8 + [1.5] * 8 + [1] * 8),
        ("meter-export-headers/verbrauch.csv", BERLIN, POWER, MIDNIGHT, [1.002]),
        ("meter-export-headers/ende.csv", "", POWER, MIDNIGHT, [1.002]),
        ("meter-export-headers/mscons.txt", "", POWER, MIDNIGHT, [1.002]),
        ("meter-export-headers/dotted_time.csv", BERLIN, POWER, MIDNIGHT, [1]),
        ("meter-export-headers/five_minutes.csv", "", POWER, MIDNIGHT, [1.03]),
        ("entsoe-clock-change", "", DAY_AHEAD, "2026-03-29T00:15Z", list(range(80, 86))),
        ("entsoe-wind-solar", "", WIND, MIDNIGHT, [24_000, 24_020, 24_040, 24_060]),
        ("entsoe-wind-solar", "", SOLAR, MIDNIGHT, [0, 10, 20, 30]),
        ("energy-charts-unit-row", "", DAY_AHEAD, MIDNIGHT, [80.25, -3.5, 78, 77.1]),
        ("smard-hours-replace-quarters", "", DAY_AHEAD, "2026-01-14T16:00Z", [100, 120, 160, 220, 200, 180, 160, 140]),
        ("netztransparenz-spot/spot.csv", "", DAY_AHEAD, "2026-01-14T00:00Z", [82.73]),
        ("netztransparenz-spot/entsoe_py.csv", f"--column 0={DAY_AHEAD}", DAY_AHEAD, MIDNIGHT, [80.5]),
        ("solar-small-negative", "", SOLAR, "2026-01-14T05:00Z", [0, 0, 1800]),
    ],
)
def test_each_gives_its_right_value(empty_home, path, options, series, start, values):
    flexbid("import", SHARED / "faults" / path, *options.split(), home=empty_home)
    lines = flexbid("series", series, home=empty_home).out.split()[1:]
    stored = pd.Series(dict(line.split(",") for line in lines)).astype(float)
    found = stored[start:][: len(values)] if start else stored[stored < 0]
    assert found.tolist() == pytest.approx(values)
    assert start in (None, found.index[0])
