"""Tables, site files and problem files as people, Windows and Excel save them."""

import contextlib
import csv
import io
import json
import re
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings

from flex_dagster.files import limits
from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_awards, read_data
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from tests.formats.test_publishers_files import FIXTURES
from tests.homes import DAY, SMALL_SITE, attempt, flexbid, stored_rows
from tests.models.paper.test_solvers import BY_HAND
from tests.plants import seeds

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]
NAMES = {
    "electricity_demand_mw": ["Electricity demand", "Strombedarf", "Strom"],
    "heat_demand_mw": ["heat_demand", "Wärmebedarf", "Waerme"],
    "cooling_demand_mw": ["Cooling", "Kältebedarf"],
}


def read(text, **options):
    rows = read_data("file", text.encode() if isinstance(text, str) else text, ReadOptions(**options)).observations
    return [(f"{row.start:%Y-%m-%d %H:%M}", row.minutes, row.value) for row in rows.itertuples()]


def written_in_a_random_dialect(rng, table, minutes):
    """The file, and the options that it needs."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    local, options = table.index.tz_convert(BERLIN), {}
    zone = pick(["utc", "offset", "naive"])
    if zone == "naive":
        day = pick(["%d.%m.%Y", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d"])
        clock, options = pick(["%H:%M", "%H:%M:%S", "%I:%M %p"]), {"timezone": "Europe/Berlin"}
        one, two = {pick(["Zeit", "time", "Zeitstempel"]): f"{day} {clock}"}, {"Datum": day, "Uhrzeit": clock}
        columns = {title: list(local.strftime(spelling)) for title, spelling in pick([one, two]).items()}
    else:
        columns = {
            "time": [time.isoformat() for time in local]
            if zone == "offset"
            else list(table.index.strftime("%Y-%m-%dT%H:%MZ"))
        }
    comma, grouped = pick([True, False]), pick([",", ""])
    for name in rng.permutation(table.columns):
        unit, factor = pick([("MW", 1), ("kW", 1000), ("kWh", 1000 * minutes / 60), ("MWh", minutes / 60)])
        title = pick(["{} [{}]", "{} ({})", "{} in {}", "{}_{}"]).format(pick(NAMES[name]), unit)
        cells = [f"{value * factor:{grouped}.{5 if unit[0] == 'M' else 2}f}" for value in table[name]]
        columns[pick([str.upper, str.lower, str])(title)] = [
            c.translate(str.maketrans(".,", ",.")) if comma else c for c in cells
        ]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    shuffled = [rows[n] for n in rng.permutation(len(rows))]
    rows = pick([rows, rows[::-1], rows if zone == "naive" and local.tz_localize(None).has_duplicates else shuffled])
    rows.insert(rng.integers(len(rows)), pick([[], [""] * len(columns)]))
    above, below = pick([[], [["Bedarf Werk Süd"], []]]), pick([[], [["Summe", *["12"] * (len(columns) - 1)]]])
    text = io.StringIO()
    dialect = {
        "delimiter": pick(",;\t"),
        "lineterminator": pick(["\n", "\r\n", "\r"]),
        "quoting": pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    csv.writer(text, **dialect).writerows([*above, list(columns), *rows, *below])
    return text.getvalue().encode(pick(ENCODINGS)), options


@settings(max_examples=300)
@given(seeds)
def test_a_table_in_a_random_dialect_reads_back_unchanged(seed):
    rng = np.random.default_rng(seed)
    minutes, start = int(rng.choice([15, 60])), rng.choice(["2025-03-29 22:00", "2025-10-25 22:00", "2025-06-20 20:00"])
    times = pd.date_range(str(start), periods=8 * 60 // minutes, freq=f"{minutes}min", tz="UTC")
    table = pd.DataFrame(rng.uniform(0, 12, (len(times), 3)).round(3), times, list(NAMES))
    content, options = written_in_a_random_dialect(rng, table, minutes)
    rows = read_data("file", content, ReadOptions(**options)).observations
    assert set(rows["minutes"]) == {minutes}
    found = rows.pivot(index="start", columns="series", values="value")[list(NAMES)]
    assert list(found.index) == list(times)
    assert found.to_numpy() == pytest.approx(table.to_numpy())


def test_a_workbook_with_real_dates_and_numbers():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd.mm.yyyy hh:mm"}) as workbook:
        workbook.add_worksheet("Notes").write(0, 0, "Nothing here")
        rows = [
            ["Plan"],
            [],
            ["Zeit", "Wärme (kW)", "Kommentar"],
            [datetime.fromisoformat("2025-06-02 10:00"), 1234.0, "test"],
        ]
        rows += [[datetime.fromisoformat("2025-06-02 10:59:59.900"), "1.500,5"], ["", 2734.5]]
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 1, row)
    assert read(content.getvalue(), timezone="Europe/Berlin") == [
        ("2025-06-02 08:00", 60, 1.234),
        ("2025-06-02 09:00", 60, 1.5005),
    ]


@pytest.mark.parametrize(
    ("text", "option", "answer", "result"),
    [
        ("time;heat kW\n2025-06-02T10:00Z;1.234", "decimal", "comma", ("2025-06-02 10:00", 60, 1.234)),
        ("time;heat kW\n2025-06-02T10:00Z;1,234", "decimal", "comma", ("2025-06-02 10:00", 60, 0.001234)),
        ("time,heat MW\n01/02/2025 10:00Z,1", "date_order", "month-first", ("2025-01-02 10:00", 60, 1)),
        ("time,heat MW\n2025-06-02 10:00,1", "timezone", "UTC+1", ("2025-06-02 09:00", 60, 1)),
        ("time (CET/CEST),heat MW\n2025-10-26 02:00,1", "doubled_hour", "winter", ("2025-10-26 01:00", 60, 1)),
        (
            "time,heat MW\n2025-10-26 02:00,1\n2025-10-26 03:00,3\n2025-10-26 02:00,2",
            "doubled_hour",
            "summer",
            ("2025-10-26 00:00", 60, 1),
        ),
        ("time UTC,heat MW\n2025-06-02 23:00,1\n2025-06-02 24:00,2", "time_marks", "end", ("2025-06-02 22:00", 60, 1)),
        ("time,heat\n2025-06-02T10:00Z,900", "unit", "kW", ("2025-06-02 10:00", 60, 0.9)),
        ("time,heat MW,steam\n2025-06-02T10:00Z,1,2", "ignore_column", ["Steam"], ("2025-06-02 10:00", 60, 1)),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(text, option, answer, result):
    with pytest.raises(FlexbidError, match=f"--{option.replace('_', '-')} "):
        read(text)
    assert read(text, **{option: answer})[0] == result


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,heat MW\n2025-06-02T10:00Z,1,5", "line 2: more cells than the header's 2; a decimal comma needs quotes"),
        ("time,heat MW,cooling MW\n2025-06-02T10:00Z,1", "line 2, column cooling MW: the row ends before this column"),
        ("time;heat MW\n2025-06-02T10:00Z;1,5\n2025-06-02T11:00Z;1,6\n2025-06-02T12:00Z;2.5", "line 4.*decimal comma"),
        ("time Berlin,heat MW\n2025-03-30 02:00,1", "does not exist in Europe/Berlin"),
        ("time,heat MW\n2025-06-02T10:00Z,4700", "4700 is not plausible for heat_demand_mw"),
        ("time,heat MW\n2025-06-02T10:07Z,1", "does not start a quarter hour"),
        ("time,haet_demand_mw\n2025-06-02T10:00Z,1", "'haet_demand_mw', is no series"),
        ("time,heat MW\n# a note\n2025-06-02T10:00Z,1\n#REF!,2", "line 4.*'#REF!' is not a date"),
        ("time,heat MW\n", "holds no results"),
    ],
)
def test_a_fault_is_named_with_its_place(text, cause):
    with pytest.raises(FlexbidError, match=cause):
        read(text)


def test_a_row_of_units_under_the_header():
    assert read("time,heat,cooling_demand_mw\n,kW,[MW]\n2025-06-02T10:00Z,900,1") == [
        ("2025-06-02 10:00", 60, mw) for mw in (0.9, 1)
    ]


def test_awards_in_german_with_prices():
    text = "Zuschläge\rTag;Produkt;Angebot;Zuschlag [kW];Leistungspreis [€/MW]\r12.06.2024;neg_04_08;5;2.000;10,40"
    notice = read_awards("file", text.encode("cp1252"), None, ReadOptions())
    assert (notice.day, notice.volumes[0].product, notice.volumes[0].mw) == (DAY, "NEG_04_08", 2)
    assert notice.volumes[0].capacity_price == pytest.approx(2.6)


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
def test_site_and_problem_files_in_any_encoding(empty_home, tmp_path, encoding):
    clean = empty_home.site()
    empty_home.site_file.write_bytes(
        SMALL_SITE.replace("Small", "Süd")
        .replace('kind = "chp"', 'Kind = "CHP"')
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    assert (empty_home.site().name, empty_home.site().plant) == ("Süd site", clean.plant)
    (tmp_path / "problem.json").write_bytes(json.dumps(BY_HAND, indent=1).replace("\n", "\r").encode(encoding))
    assert flexbid("solve", tmp_path / "problem.json").json["expected_cost"] == pytest.approx(-19)


def test_an_import_says_what_it_did_and_a_dry_run_stores_nothing(empty_home, tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text(
        "time,day_ahead_eur_per_mwh\n" + "".join(f"2025-06-02T{hour:02}:00Z,0.0{hour + 10}\n" for hour in range(24))
    )
    before = stored_rows(empty_home)
    dry = flexbid("import", file, "--dry-run", home=empty_home).out
    assert stored_rows(empty_home) == before
    assert "Is day_ahead_eur_per_mwh really in EUR/MWh?" in dry
    assert flexbid("import", file, home=empty_home).out.splitlines()[:-1] == dry.splitlines()[:-1]
    file.write_text("time,day_ahead_eur_per_mwh\n2025-06-02T00:00Z,10\n2025-06-02T01:00Z,0.011\n2025-06-03T05:00Z,9\n")
    assert re.search(
        r"EUR/MWh +2025-06-02 +2025-06-03 +60 min +1 +1 +1 +1", flexbid("import", file, home=empty_home).out
    )


def damaged(rng, whole):
    content = bytearray(whole)
    junk = [
        b"",
        b"\0",
        b'"',
        b";",
        b",",
        b"\n",
        b"-",
        b"9" * 30,
        b"\xff\xfe",
        b"1e99",
        b"null",
        b"[]",
        b"<",
        b"0",
        b":",
    ]
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 3, 30, len(content)])] = junk[rng.integers(len(junk))]
    return bytes(content)


@settings(max_examples=1500)
@given(seeds)
def test_no_damaged_file_ends_in_a_traceback(seed):
    rng = np.random.default_rng(seed)
    content = damaged(rng, list(FIXTURES.values())[rng.integers(len(FIXTURES))][0])
    with contextlib.suppress(FlexbidError):
        assert read_data("file", content, ReadOptions()).kind


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def far_cell():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", 1)
    return content.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: '<!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>', "entities is refused"),
        (lambda: "<a>" * 100 + "</a>" * 100, "nested deeper than the limit"),
        (lambda: "[" * 100_000, "nested deeper than the limit"),
        (lambda: "time,heat MW" + "\n" * (limits.ROWS + 1), "more rows than the limit"),
        (lambda: "time,heat MW" + ",x" * 600, "more columns than the limit"),
        (lambda: zipped(inner=zipped(data="x")), "a zip file in a zip file"),
        (lambda: zipped(data="0" * 3_000_000), "unpacked size is larger than the limit"),
        (far_cell, "row 1,048,576 and column 16,384"),
    ],
)
def test_limits(make, cause, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2_000_000)
    with pytest.raises(FlexbidError, match=cause):
        read(make())


def test_limits_of_files_and_problems(empty_home, tmp_path):
    file = tmp_path / "big.csv"
    with file.open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "larger than the limit of 300 MB" in attempt("import", file, home=empty_home).error
    menu = {"capacity": [[1, 0.5]] * 200, "energy": [[1, 0.1]] * 30}
    for changes, cause in [
        ({"periods": BY_HAND["periods"] * 3001}, "at most 3000 items"),
        ({"units": BY_HAND["units"] * 61}, "at most 60 items"),
        ({"max_balancing_mw": 100, "blocks": [{"periods": [0], "positive": menu, "negative": menu}]}, "the limits are"),
    ]:
        file.write_text(json.dumps(BY_HAND | changes))
        assert cause in attempt("solve", file).error
