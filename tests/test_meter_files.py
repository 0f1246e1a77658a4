"""Meters' exports: starts and ends, any step and unit, MSCONS, and columns that the user names."""

import contextlib
import io
from datetime import UTC, datetime, time

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings

from flex_dagster.files.reading import ReadOptions
from flex_dagster.formats.recognise import read_data, read_site_data
from flex_dagster.inbox import empty_inbox
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.series import DAY_AHEAD, DEMAND, GENERATION, LOAD, SOLAR, WIND
from tests.homes import BATTERY, ENGINE_SITE, TANK, add_to_site, attempt, flexbid, make_home
from tests.plants import seeds
from tests.test_peoples_files import ENCODINGS, damaged, read

ELECTRICITY, HEAT, _ = DEMAND
PV, SITE_WIND = GENERATION.values()
PER_MW = {"W": 1e6, "kW": 1e3, "MW": 1, "GW": 1e-3}
DAYS = ["2025-03-30", "2025-10-26", "2025-07-15"]  # of 23, 25 and 24 hours


def reading(text, **options):
    return read_data("file", text.encode(), ReadOptions(**options))


def by_quarter_hour(rows):
    counts = rows["minutes"].to_numpy() // 15
    starts = [
        start + pd.Timedelta(minutes=15 * n) for start, k in zip(rows["start"], counts, strict=True) for n in range(k)
    ]
    return pd.Series(np.repeat(rows["value"].to_numpy(), counts), pd.DatetimeIndex(starts).as_unit("s"))


def random_profile(rng, minutes):
    """The edges of two days' intervals, their MW, and the mean of each quarter hour."""
    first = pd.Timestamp(str(rng.choice(DAYS))) - pd.Timedelta(days=int(rng.integers(2)))
    last = first + pd.Timedelta(days=2)
    if minutes > 60:  # shifts keep to the wall clock
        edges = pd.date_range(first, last, freq=f"{minutes}min").tz_localize(BERLIN)
    else:
        edges = pd.date_range(first.tz_localize(BERLIN), last.tz_localize(BERLIN), freq=f"{minutes}min")
    mw = rng.uniform(0.5, 9, len(edges) - 1).round(3)
    each_minute = pd.date_range(edges[0], edges[-1], freq="min", inclusive="left").tz_convert(UTC).as_unit("s")
    means = pd.Series(mw[edges.searchsorted(each_minute, "right") - 1], each_minute).resample("15min").mean()
    return edges, mw, means


def time_columns(pick, edges):
    """The columns that give the intervals, and the options that they need."""
    starts, second = edges[:-1].tz_localize(None), pd.Timedelta(seconds=1)
    ends = pick([edges[1:].tz_localize(None), (edges[1:] - second).tz_localize(None) + second])
    clock = pick(["%H:%M", "%H:%M:%S", "%H.%M"])
    day, options = "%d.%m.%Y", {"timezone": "Europe/Berlin"}
    start, end = (times.strftime(f"{day} {clock}") for times in (starts, ends))
    closing_day, closing_clock = (
        (ends - second).strftime(day),
        ends.strftime(clock).str.replace("^00(.00)", r"24\1", regex=True),
    )
    closing_clock = np.where(ends == ends.normalize(), closing_clock, ends.strftime(clock))
    iso = [edge.isoformat() for edge in edges]
    return pick(
        [
            ({"Beginn": start}, options | {"time_marks": "end"}),
            ({"Ende": end}, options | {"time_marks": "start"}),
            ({"End time": iso[1:]}, {}),
            ({"from": iso[:-1], "to": iso[1:]}, {}),
            ({"Datum von": start, "Datum bis": end}, options),
            ({"von": start, "bis": (edges[1:] - second).strftime(f"{day} %H:%M:%S")}, options),
            ({"Zeitraum": start + " - " + end}, options),
            ({"Datum": starts.strftime(day), "Zeit": starts.strftime(clock) + "-" + ends.strftime(clock)}, options),
            ({"Datum": starts.strftime(day), "von": starts.strftime(clock), "bis": ends.strftime(clock)}, options),
            ({"Datum": closing_day, "bis": closing_clock}, options),
            ({"Datum": ends.strftime(day), "Uhrzeit": ends.strftime(clock)}, options | {"time_marks": "end"}),
            ({"Datum": closing_day, "Uhrzeit": ends.strftime(clock)}, options | {"time_marks": "end"}),
            (
                {
                    "Startdatum": starts.strftime(day),
                    "Startzeit": starts.strftime(clock),
                    "Enddatum": ends.strftime(day),
                    "Endzeit": ends.strftime(clock),
                },
                options,
            ),
        ]
    )


def random_export(rng):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    edges, mw, means = random_profile(rng, pick([3, 5, 10, 15, 15, 20, 30, 60, 60, 240, 360, 480]))
    columns, options = time_columns(pick, edges)
    unit, hours = pick(list(PER_MW)), pick([None, np.diff(edges.as_unit("s").asi8) / 3600])
    title = pick(["Strom [{}]", "Verbrauch in {}", "Wirkleistung ({})", "Zähler 7 [{}]"])
    values = mw * PER_MW[unit] * (1 if hours is None else hours)
    columns[title.format(unit + "h" * (hours is not None))] = [f"{value:.12f}".replace(".", ",") for value in values]
    table = pd.DataFrame({title: list(columns[title]) for title in rng.permutation(list(columns))})
    content = table.to_csv(sep=pick(";\t"), index=False).encode(pick(ENCODINGS[:-1]))
    return content, options | {"column": {"zähler 7": ELECTRICITY}}, means


@settings(max_examples=200)
@given(seeds)
def test_an_export_of_any_layout_step_and_unit_reads_back_unchanged(seed):
    content, options, means = random_export(np.random.default_rng(seed))
    found = by_quarter_hour(read_data("file", content, ReadOptions(**options)).observations)
    assert list(found.index) == list(means.index)
    assert found.to_numpy() == pytest.approx(means.to_numpy())


def table(header, first, minutes, *rows, spelling="%Y-%m-%dT%H:%M%z"):
    times = pd.date_range(first, periods=len(rows), freq=f"{minutes}min", tz=BERLIN).strftime(spelling)
    return "\n".join([header, *(f"{time};{row}" for time, row in zip(times, rows, strict=True))])


@pytest.mark.parametrize(("day", "hours"), list(zip(DAYS, (23, 25, 24), strict=True)))
@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_a_day_that_runs_from_one_step_after_midnight_to_midnight_is_asked_about(day, hours, minutes):
    midnight = pd.Timestamp(day, tz=BERLIN)
    text = table("Zeit;Strom MW", midnight + pd.Timedelta(minutes=minutes), minutes, *[2] * (hours * 60 // minutes))
    with pytest.raises(FlexbidError, match="--time-marks end or"):
        read(text)
    assert read(text, time_marks="end")[0][0] == f"{midnight.tz_convert(UTC):%Y-%m-%d %H:%M}"


def test_the_plain_format_marks_starts_whatever_its_hours():
    rows = "".join(f"{time:%Y-%m-%dT%H:%MZ},1\n" for time in pd.date_range("2025-02-03", periods=24, freq="h"))
    assert read(f"time,{HEAT}\n{rows}")[0] == ("2025-02-03 00:00", 60, 1)


@pytest.mark.parametrize("ends", [("03.02.2025", "04.02.2025"), ("04.02.2025", "05.02.2025")])
def test_whole_days_may_include_their_end_or_not(ends):
    text = f"von;bis;Wärme MWh\n03.02.2025;{ends[0]};48\n04.02.2025;{ends[1]};72"
    assert read(text) == [("2025-02-02 23:00", 1440, 2), ("2025-02-03 23:00", 1440, 3)]


def test_a_dotted_time_shows_no_decimal_mark():
    text = "Datum;Zeit UTC;Strom kW\n03.02.2025;10.15;1.200"
    with pytest.raises(FlexbidError, match="--decimal"):
        read(text)
    assert read(text.replace("1.200", "1.200E+03")) == [("2025-02-03 10:15", 15, 1.2)]


def test_a_workbook_with_real_times_of_day():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "hh:mm"}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["Datum", "von", "bis", "Wärme kWh"])
        sheet.write_row(1, 0, ["03.02.2025", time(23, 30), time(23, 45), 500])
        sheet.write_row(2, 0, ["03.02.2025", time(23, 45), time(0), 750])
    assert read(content.getvalue(), timezone="UTC") == [("2025-02-03 23:30", 15, 2), ("2025-02-03 23:45", 15, 3)]


def test_a_quarter_hour_with_readings_missing_is_no_short_sum():
    found = reading(table("Zeit;Strom kWh", "2025-02-03 10:00", 5, 100, "", 200, 100, "", ""))
    assert found.observations["value"].tolist() == [1.8]
    assert "cover only part of 2 of the quarter hours" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("von;bis;heat MW\n2025-02-03T10:00Z;2025-02-03T09:00Z;1", "line 2, column bis.*does not end after its start"),
        (
            "von;bis;heat MW\n2025-02-03T10:00Z;2025-02-03T12:00Z;1\n2025-02-03T11:00Z;2025-02-03T13:00Z;1",
            "line 2, column bis.*ends after the next interval starts",
        ),
        ("von;bis;heat MW\n2025-02-03T10:00Z;2052-02-03T11:00Z;1", "over a year after its start"),
        ("von;bis;heat MWh\n01.02.2025;28.02.2025;900", "may or may not include its day"),
        (table("Zeit;heat MWh", "2025-02-03", 7 * 1440, 9, 9, 9), "add a column `end`"),
        (
            table("Zeit;heat MW", "2025-02-03 10:00", 5, 1, 1, 1, 1, 1).replace("10:20", "10:22"),
            "line 6.*step of 5 min",
        ),
        ("von;bis;heat MW\n10:00;11:00;1", "no column gives the date"),
        ("Zeit;Strom kW;Verbrauch kWh\n2025-02-03T10:00Z;1;1", "two columns hold electricity_demand_mw"),
    ],
)
def test_a_fault_in_the_intervals_is_named(text, cause):
    with pytest.raises(FlexbidError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("header", "hour", "rows", "series"),
    [
        ("PV [kW]", 1, [0, 0], [PV]),
        ("Solar MW", 11, ["0,8", "0,9"], [PV]),
        ("PV Prognose [MW]", 11, [3, 4], [PV]),
        ("Wind [MW]", 1, [3, 4], [SITE_WIND]),
        ("Strom MW;PV MW;Wind MW", 6, ["-1;0;60", "-2;1;70"], [ELECTRICITY, PV, SITE_WIND]),
        ("Solar MW;Wind MW", 11, ["9000;700", "9500;800"], [SOLAR, WIND]),
        ("Solar MW;Netzlast GW", 6, ["0;50", "3;51"], [SOLAR, LOAD]),
        ("Wind GW", 1, ["0,3", "0,4"], [WIND]),
        (f"{SOLAR};{WIND}", 6, ["0;150", "2;160"], [SOLAR, WIND]),
    ],
)
def test_wind_and_sun_are_the_sites_or_germanys_by_size_and_company(header, hour, rows, series):
    found = reading(table(f"Zeit;{header}", f"2025-06-03 {hour}:00", 60, *rows))
    assert list(found.observations["series"].unique()) == series


@pytest.mark.parametrize(
    ("header", "hour", "options", "cause"),
    [
        (SOLAR, 11, {}, "too little for Germany"),
        (WIND, 1, {}, "too little for Germany"),
        ("Dach MW", 11, {"column": {"Dach": SOLAR}}, "too little for Germany"),
        ("Solar MW", 6, {}, "may be the site's own generation or Germany's"),
    ],
)
def test_no_site_sized_value_enters_a_national_series(header, hour, options, cause):
    text = table(f"Zeit;{header}", f"2025-06-03 {hour}:00", 60, 2, 3)
    with pytest.raises(FlexbidError, match=f"{cause}.*--column '{header}=site_"):
        read(text, **options)
    assert set(reading(text, column={header: PV}).observations["series"]) == {PV}


def test_noise_below_zero_is_zero_and_more_is_refused():
    found = reading(table(f"Zeit;{SOLAR};PV kW", "2025-06-03 03:00", 60, "-0,7;-2", "900;40"))
    assert found.observations["value"].tolist() == [0, 900, 0, 0.04]
    assert sum("taken as zero" in note for note in found.notes) == 2
    with pytest.raises(FlexbidError, match="-700 is not plausible"):
        read(table(f"Zeit;{SOLAR}", "2025-06-03 03:00", 60, -700, 900))


@pytest.mark.parametrize(
    ("header", "options", "value"),
    [
        (",0", {"column": {"0": DAY_AHEAD}}, 8),
        ("time,Preis [ct/kWh]", {"column": {"Preis": DAY_AHEAD}}, 80),
        ("Messzeit,K1 in kWh/h", {"column": {"K1 in kWh/h": HEAT, "Messzeit": "start"}}, 0.008),
        ("time,Halle W", {"column": {"halle w": HEAT}, "unit": "kW"}, 0.008),
        ("time,Strom MW", {"column": {"Strom": HEAT}}, 8),
    ],
)
def test_a_named_column_is_read_in_its_own_unit(header, options, value):
    rows = reading(f"{header}\n2025-06-03 10:30:00+02:00,8", **options).observations
    assert rows[["series", "value"]].to_numpy().tolist() == [[next(iter(options["column"].values())), value]]


def test_a_column_is_named_once_for_imports_and_the_inbox(empty_home, tmp_path, monkeypatch):
    monkeypatch.setattr("flex_dagster.inbox._QUIET_S", 0)
    (file := tmp_path / "meter.csv").write_text("time,Zähler A=1\n2025-06-03T10:00Z,900", encoding="utf-8")
    assert "--column 'Zähler A=1=SERIES'" in attempt("import", file, home=empty_home).error
    assert "no series 'steam'" in attempt("import", file, "--column", "A=steam", home=empty_home).error
    assert "write HEADER=SERIES" in attempt("import", file, "--column", "A", home=empty_home).error

    add_to_site(empty_home, f'[inbox]\nunit = "kW"\n[inbox.column]\n"Z\\u00e4hler A=1" = "{HEAT}"')
    flexbid("import", file, home=empty_home)
    (empty_home.inbox / "meter.csv").write_text("time,Zähler A=1\n2025-06-03T11:00Z,800", encoding="utf-8")
    assert empty_inbox(empty_home)[0].accepted
    assert flexbid("series", HEAT, home=empty_home).out.split()[1:] == [
        "2025-06-03T10:00Z,0.9",
        "2025-06-03T11:00Z,0.8",
    ]
    flexbid("import", file, "--column", f"Zähler A=1={PV}", home=empty_home)
    assert flexbid("series", PV, home=empty_home).out.split()[1:] == ["2025-06-03T10:00Z,0.9"]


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


@pytest.fixture(scope="module")
def store_site(tmp_path_factory):
    """Its tank is called Heat."""
    return make_home(tmp_path_factory.mktemp("site"), None, ENGINE_SITE + TANK.replace("Tank", "Heat") + BATTERY).site()


def read_for(site, content, **options):
    return read_site_data("file", content, ReadOptions(**options), site, datetime(2026, 1, 1, tzinfo=UTC))


@pytest.mark.parametrize(
    ("header", "options", "is_report"),
    [
        ("heat_mwh,CHP1_running", {}, True),
        ("heat_mwh,Battery_mwh", {}, True),
        ("heat_level_mwh,x", {"ignore_column": ["x"]}, True),
        ("heat_mwh,electricity_mwh", {}, False),
        ("heat_mwh,x", {"column": {"heat": HEAT}, "ignore_column": ["x"]}, False),
        (f"{ELECTRICITY},CHP1_running", {"ignore_column": ["CHP1_running"]}, False),
    ],
)
def test_a_demand_is_never_taken_for_a_report(store_site, header, options, is_report):
    found = read_for(store_site, f"time,{header}\n2025-06-03T10:00:00.000Z,2,1".encode(), **options)
    assert (bool(found.reports), bool(found.series)) == (is_report, not is_report)


def test_a_column_that_may_be_a_level_or_a_demand_is_asked_about(store_site):
    with pytest.raises(FlexbidError, match=r"NAME_level_mwh.*--column"):
        read_for(store_site, b"time,heat_mwh\n2025-06-03T10:00Z,2")


@settings(max_examples=600)
@given(seeds)
def test_no_damaged_export_or_report_ends_in_a_traceback(store_site, seed):
    rng, options = np.random.default_rng(seed), {}
    if seed % 3 == 0:
        content = mscons({IMPORT: ["220:250", "67:1"], EXPORT: ["220:0", "220:4"]}).encode()
    elif seed % 3 == 1:
        content = b"Datum;Uhrzeit UTC;CHP1_running;Battery_mwh\n03.06.2025;10:07:12;1;2,5\n03.06.2025;10:22:12;aus;\n"
    else:
        columns, options = time_columns(
            lambda choices: choices[rng.integers(len(choices))], random_profile(rng, 20)[0][:13]
        )
        content = pd.DataFrame({k: list(v) for k, v in columns.items()}).assign(PV_kWh=3).to_csv(index=False).encode()
    with contextlib.suppress(FlexbidError):
        assert read_for(store_site, damaged(rng, content), **options).kind
