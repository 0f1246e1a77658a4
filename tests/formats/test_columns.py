"""Which series a column is: by its header, its size, or the user's word; and reports beside demand."""

import contextlib
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_site_data
from flex_dagster.intake.inbox import empty_inbox
from flex_models.errors import FlexbidError
from flex_models.market.series import DAY_AHEAD, GENERATION, LOAD, SOLAR, WIND
from tests.formats.test_meter_files import ELECTRICITY, HEAT, random_profile, reading, table, time_columns
from tests.formats.test_mscons import EXPORT, IMPORT, mscons
from tests.formats.test_peoples_files import damaged, read
from tests.homes import BATTERY, ENGINE_SITE, TANK, add_to_site, attempt, flexbid, make_home
from tests.plants import seeds

PV, SITE_WIND = GENERATION.values()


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
    monkeypatch.setattr("flex_dagster.intake.inbox._QUIET_S", 0)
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


def test_a_report_may_have_remarks(store_site):
    found = read_for(store_site, b"Remark,Battery_mwh,time\nchecked,1.5,2025-06-03T10:07:12.345Z")
    assert [(report.at.minute, report.levels_mwh) for report in found.reports] == [(7, {"Battery": 1.5})]
    assert "'Remark' holds no numbers" in found.notes[0]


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
