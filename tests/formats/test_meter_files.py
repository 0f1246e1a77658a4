"""Meters' exports: starts and ends, clock changes, and any step and unit."""

import io
from datetime import UTC, time

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_data
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.series import DEMAND
from tests.formats.test_peoples_files import ENCODINGS, read
from tests.plants import seeds

ELECTRICITY, HEAT, _ = DEMAND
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
    clock = pick(["%H:%M", "%H:%M:%S", "%H.%M", "%H.%M.%S"])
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
            ({"Zeitstempel (Intervallende)": end}, options),
            ({"Zeitstempel": start, "Ende": end}, options),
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


def test_an_end_may_be_the_last_minute():
    text = "Datum;Ende;Strom kWh\n03.02.2025 00:00;03.02.2025 00:14;100\n03.02.2025 00:15;03.02.2025 00:29;200"
    assert read(text, timezone="UTC") == [("2025-02-03 00:00", 15, 0.4), ("2025-02-03 00:15", 15, 0.8)]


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
        ("bis;heat MWh\n01.02.2025;9\n02.02.2025;9", "may or may not include its day: say --time-marks"),
        ("von;bis;heat MW\n10:00;11:00;1", "no column gives the date"),
        ("Zeit;Strom kW;Verbrauch kWh\n2025-02-03T10:00Z;1;1", "two columns hold electricity_demand_mw"),
    ],
)
def test_a_fault_in_the_intervals_is_named(text, cause):
    with pytest.raises(FlexbidError, match=cause):
        read(text)
