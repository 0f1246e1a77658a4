"""Load profiles in EDIFACT MSCONS."""

from datetime import UTC

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_data
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.series import GENERATION
from tests.formats.test_meter_files import ELECTRICITY, by_quarter_hour, random_profile, reading
from tests.formats.test_peoples_files import ENCODINGS, read
from tests.plants import seeds

PV = GENERATION["pv"]


def mscons(channels, first="2025-10-26 00:45Z", zone=UTC, line_end=""):
    """From {(location, OBIS code): the QTY of each quarter hour}."""
    segments = ["UNB+UNOC:3+1:500+2:500+251027:0500+7++TL", "UNH+1+MSCONS:D:04B:UN:2.4c"]
    for (location, obis), quantities in channels.items():
        edges = pd.date_range(first, periods=len(quantities) + 1, freq="15min").tz_convert(zone)
        edges = [f"{edge:%Y%m%d%H%M}?{edge:%z}"[:-2] for edge in edges]
        segments += [f"LOC+172+{location}", f"DTM+163:{edges[0]}:303", f"DTM+164:{edges[-1]}:303", "LIN+1"]
        segments.append(f"PIA+5+{obis.replace(':', '?:')}:SRW")
        for n, quantity in enumerate(quantities):
            segments += [f"QTY+{quantity}", f"DTM+163:{edges[n]}:303", f"DTM+164:{edges[n + 1]}:303"]
    return f"'{line_end}".join(["UNA:+.? ", *segments, f"UNT+{len(segments)}+1", "UNZ+1+7", ""])


IMPORT, EXPORT = ("51", "1-1:1.29.0"), ("51", "1-1:2.29.0")


@settings(max_examples=30)
@given(seeds)
def test_an_mscons_profile_in_a_random_dialect_reads_back_unchanged(seed):
    rng = np.random.default_rng(seed)
    edges, mw, means = random_profile(rng, 15)
    unit, per_mw = [("", 250), (":KWH", 250), (":KWT", 1000), (":MWH", 0.25)][rng.integers(4)]
    channels = {IMPORT: [f"220:{value * per_mw:.5f}{unit}" for value in mw]}
    text = mscons(channels, edges[0], [UTC, BERLIN][rng.integers(2)], rng.choice(["", "\n", "\r\n"]))
    if rng.integers(2):
        text = text.replace("UNA:+.", "UNA:+,").replace("'", "~")
        for quantity in channels[IMPORT]:
            text = text.replace(quantity, quantity.replace(".", ","))
    rows = read_data("file", text.encode(rng.choice(ENCODINGS)), ReadOptions()).observations
    assert by_quarter_hour(rows).to_dict() == pytest.approx(means.to_dict())


def test_mscons_takes_the_export_off_and_names_what_it_leaves_out():
    text = mscons(
        {IMPORT: ["220:250", "67:0", "20:9"], EXPORT: ["220:0"] + ["220:100"] * 2, ("51", "1-1:5.29.0"): ["220:7"]}
    )
    assert read(text) == [("2025-10-26 00:45", 15, 1), ("2025-10-26 01:00", 15, -0.4)]
    assert all(word in " ".join(reading(text).notes) for word in ("1-1:5.29.0", "unusable", "substitutes"))


def test_mscons_of_two_locations_needs_their_names():
    text = mscons({IMPORT: ["220:250"], ("52", EXPORT[1]): ["220:50"]})
    with pytest.raises(FlexbidError, match=r"52 1-1:2\.29\.0.*--column"):
        read(text)
    rows = reading(text, column={"52": PV}).observations
    assert rows[["series", "value"]].to_numpy().tolist() == [[ELECTRICITY, 1], [PV, 0.2]]
    assert read(text, ignore_column=["52"]) == [("2025-10-26 00:45", 15, 1)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("'UNT+10+1'UNZ+1+7'", "", "cut short"),
        ("MSCONS", "UTILMD", "of type 'UTILMD'"),
        ("220:250", "220:2x0", "segment 8, column QTY: '2x0' is not a number"),
        ("220:250", "220:250:MTQ", "'MTQ' is no unit"),
        ("1.29.0", "1.8.0", "no load profile"),
        ("?+00", "", "--timezone"),
    ],
)
def test_a_fault_in_mscons_is_named(old, new, cause):
    text = mscons({IMPORT: ["220:250"]})
    with pytest.raises(FlexbidError, match=cause):
        read(text.replace(old, new))
