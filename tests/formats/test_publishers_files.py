"""Each publisher's format, on invented fixtures; and the real samples, where they are at hand."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_data
from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.reports.spreadsheets import as_workbook
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.series import (
    ACTIVATED,
    CAPACITY,
    DAY_AHEAD,
    ENERGY,
    GAS,
    INTRADAY,
    LOAD,
    NO_REQUEST,
    SOLAR,
    WIND,
    WIND_PARTS,
)
from tests.homes import SHARED, attempt, flexbid, needs_shared, stored_rows
from tests.services import BID_HEADER, entsoe_document, entsoe_series, sequence

UP, DOWN = CAPACITY.values()
HOURS = pd.date_range("2024-05-01 22:00", periods=3, freq="h", tz="UTC")
QUARTERS = pd.date_range("2024-05-01 22:00", periods=12, freq="15min", tz="UTC")
ACTIVATED_CSV = (
    "Datum;Zeitzone;von;bis;Einheit;Deutschland (Negativ);Deutschland (Positiv)\n"
    "27.10.2024;CEST;02:00;02:15;MW;1,000;12,500\n27.10.2024;CET;02:00;02:15;MW;7,000;0,000\n"
)
BID_LIST = as_workbook(
    {
        "001": [BID_HEADER, ["2024-10-27", "aFRR", "POS_009", 90, "GRID_TO_PROVIDER", 10, 10, "DE", ""]],
        "002": [
            BID_HEADER,
            ["2024-10-27", "aFRR", "POS_009", 120, "GRID_TO_PROVIDER", 10, 10, "DE", ""],
            ["2024-10-27", "aFRR", "POS_009", 50, "GRID_TO_PROVIDER", 10, 10, "AT", ""],
            ["2024-10-27", "aFRR", "POS_009", 60, "GRID_TO_PROVIDER", 10, 0, "DE", ""],
            ["2024-10-27", "aFRR", "NEG_013", 20, "PROVIDER_TO_GRID", 5, 5, "DE", ""],
            ["2024-10-27", "aFRR", "NEG_013", 40, "PROVIDER_TO_GRID", 5, 5, "DE", ""],
        ],
    }
)

# The content, and (series, UTC start, minutes, value) of all that it holds.
_FIXTURES = {
    "regelleistung, per block": (
        as_workbook(
            {
                "Sheet0": [
                    ["PRODUCT", "GERMANY_MARGINAL_CAPACITY_PRICE_[EUR/MW]", "TYPE_OF_RESERVES", "DATE_FROM"],
                    ["POS_00_04", 10, "aFRR", 43765],
                    ["NEG_04_08", 10, "aFRR", 43765],
                    ["NEG_04_08", 12, "aFRR", 43765],
                    ["NEG_08_12", "-", "aFRR", 43765],
                ]
            }
        ),
        [(UP, "2019-10-26 22:00", 300, 2), (DOWN, "2019-10-27 03:00", 240, 3)],
    ),
    "regelleistung, capacity bids": (
        "DATE_FROM;TYPE_OF_RESERVES;PRODUCT;CAPACITY_PRICE_[(EUR/MW)/h];ALLOCATED_CAPACITY_[MW];COUNTRY\n"
        "14/03/2026;aFRR;POS_20_24;4,5;5;DE\n14/03/2026;aFRR;POS_20_24;7,5;5;DE\n14/03/2026;aFRR;POS_20_24;9;5;CZ",
        [(UP, "2026-03-14 19:00", 240, 7.5)],
    ),
    "SMARD, German prices": (
        "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen;Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
        "26.10.2025 02:45;26.10.2025 03:00;1;1.080,50\n26.10.2025 02:45;26.10.2025 03:00;1;-3,00",
        [(DAY_AHEAD, "2025-10-26 00:45", 15, 1080.5), (DAY_AHEAD, "2025-10-26 01:45", 15, -3)],
    ),
    "SMARD, old German generation": (
        "Datum;Anfang;Ende;Gesamt [MWh];Wind Offshore [MWh];Wind Onshore [MWh];Photovoltaik [MWh]\n"
        "05.01.2021;12:15;12:30;9.999;1.000;2.000;-",
        [(WIND, "2021-01-05 11:15", 15, 12_000)],
    ),
    "SMARD, English load in Excel": (
        as_workbook(
            {
                "Forecasted consumption": [
                    ["SMARD"],
                    ["Data category: Forecasted consumption"],
                    ["Start date", "End date", "grid load [MWh]", "Residual load [MWh]"],
                    ["Jan 5, 2024 1:00 PM", "Jan 5, 2024 2:00 PM", "61,250", "1"],
                ]
            }
        ),
        [(LOAD, "2024-01-05 12:00", 60, 61_250)],
    ),
    "SMARD, aFRR": (
        "Date;Time of day;Volume activated (+)[MWh];Volume activated (-)[MWh];Activation price (+)[€/MWh];"
        "Activation price (-)[€/MWh]\nFeb 2, 2022;12:15 AM;3;40;250.5;-11.25",
        [
            (ENERGY["positive"], "2022-02-01 23:15", 15, NO_REQUEST),
            (ENERGY["negative"], "2022-02-01 23:15", 15, -11.25),
        ],
    ),
    "ENTSO-E, old web": (
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n'
        '"27.03.2022 02:00 - 27.03.2022 03:00","",""\n"27.03.2022 03:00 - 27.03.2022 04:00","214.02","EUR"',
        [(DAY_AHEAD, "2022-03-27 01:00", 60, 214.02)],
    ),
    "ENTSO-E, new web": (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"\n'
        '"02/11/2025 00:15:00 - 02/11/2025 00:30:00","BZN|DE-LU","Sequence Sequence 2","70"\n'
        '"02/11/2025 00:15:00 - 02/11/2025 00:30:00","BZN|DE-LU","Sequence Sequence 1","80"',
        [(DAY_AHEAD, "2025-11-01 23:15", 15, 80)],
    ),
    "ENTSO-E, XML prices": (
        entsoe_document(
            "A44",
            [
                entsoe_series(pd.Series(9.0, QUARTERS), "price.amount", sequence(2)),
                entsoe_series(pd.Series([5.0, 6, 6], HOURS), "price.amount", sequence(1), minutes=60),
            ],
        ),
        [(DAY_AHEAD, f"{hour:%Y-%m-%d %H:%M}", 60, price) for hour, price in zip(HOURS, (5, 6, 6), strict=True)],
    ),
    "ENTSO-E, XML solar": (
        entsoe_document(
            "A69",
            [
                entsoe_series(
                    pd.Series(7.0, QUARTERS[:1]), "quantity", "<MktPSRType><psrType>B16</psrType></MktPSRType>"
                )
            ],
        ),
        [(SOLAR, "2024-05-01 22:00", 15, 7)],
    ),
    "netztransparenz, activated": (
        ACTIVATED_CSV,
        [
            (ACTIVATED[direction], f"2024-10-27 0{hour}:00", 15, mw)
            for direction, values in (("positive", (12.5, 0)), ("negative", (1, 7)))
            for hour, mw in enumerate(values)
        ],
    ),
    "netztransparenz, ID-AEP": (
        "Datum von;(Uhrzeit) von;Zeitzone;(Uhrzeit) bis;Zeitzone;ID AEP in €/MWh\n"
        "2026-12-01;23:30;UTC;23:45;UTC;N.A.\n2026-12-01;23:45;UTC;00:00;UTC;71,250",
        [(INTRADAY, "2026-12-01 23:45", 15, 71.25)],
    ),
    "netztransparenz, old ID-AEP": (
        "DATE;TIME_FROM;TIME_TO;IDAEP_GERMANY_VALUE_OP_[EUR/MWH];IDAEP_GERMANY_VALUE_QA_[EUR/MWH]\n01.07.2021;00:00;00:15;40,610;41,000",
        [(INTRADAY, "2021-06-30 22:00", 15, 41)],
    ),
    "Energy-Charts, API": (
        json.dumps({"unix_seconds": [1714600800, 1714604400], "price": [88.1, None], "unit": "EUR / MWh"}),
        [(DAY_AHEAD, "2024-05-01 22:00", 60, 88.1)],
    ),
    "Energy-Charts, chart": (
        json.dumps(
            [
                {
                    "name": [{"en": "Intraday Continuous 15 minutes ID1-Price"}],
                    "data": [5.5],
                    "xAxisValues": [1714601700000],
                }
            ]
        ),
        [(INTRADAY, "2024-05-01 22:15", 15, 5.5)],
    ),
    "Energy-Charts, table": (
        "Date (GMT+1),Load,Intraday Continuous ID1-Price (DE-LU)\n"
        ",Power (MW),Price (EUR/MWh)\n2024-01-01T00:15+01:00,4,-1.5",
        [(INTRADAY, "2023-12-31 23:15", 15, -1.5)],
    ),
    "Energy-Charts, table with a carbon unit": (
        'Datum (MESZ),Day Ahead Auktion (DE-LU),CO2\n,"Preis (EUR/MWh, EUR/tCO2)",%\n2025-07-01T00:15+02:00,61.5,70',
        [(DAY_AHEAD, "2025-06-30 22:15", 15, 61.5)],
    ),
    "Energy-Charts, table with dashes for units": (
        "Date (GMT+2),Day Ahead Auction (DE-LU)\n-,-\n2025-07-01T00:15+02:00,61.5",
        [(DAY_AHEAD, "2025-06-30 22:15", 15, 61.5)],
    ),
    "Energy-Charts, second API": (
        json.dumps(
            {
                "unit": "EUR/MWh",
                "series": [{"id": "p"}],
                "data": [{"timestamp": "2025-07-01T00:15+02:00", "values": {"p": 7}}],
            }
        ),
        [(DAY_AHEAD, "2025-06-30 22:15", 15, 7)],
    ),
    "Energy-Charts, forecast": (
        json.dumps(
            {
                "unix_seconds": [1714601700],
                "forecast_values": [900],
                "production_type": "wind_offshore",
                "forecast_type": "day-ahead",
            }
        ),
        [(WIND_PARTS["offshore"], "2024-05-01 22:15", 15, 900)],
    ),
    "netztransparenz, spot": (
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh\n"
        "27.10.2024;02:00;CEST;02:00;CET;-1,250\n27.10.2024;23:00;CET;00:00;CET;9,100",
        [(DAY_AHEAD, "2024-10-27 00:00", 60, -12.5), (DAY_AHEAD, "2024-10-27 22:00", 60, 91)],
    ),
    "pandas, a load forecast": (
        ",Forecasted Load MW\n2025-07-01 00:15:00+02:00,48000.0",
        [(LOAD, "2025-06-30 22:15", 15, 48_000)],
    ),
    "Trading Hub Europe, web": (
        "Gastag;VHP-Index + 2 % (EUR/MWh);VHP-Index (EUR/MWh)\n30.03.2025;41,820;41,000\n29.03.2025;n/a;n/a",
        [(GAS, "2025-03-29 23:00", 23 * 60, 41)],
    ),
    "Trading Hub Europe, XML": (
        "<PricesEnergyImbalance><PricesEnergyImbalance><Gasday>2026-01-05</Gasday><Unit>EUR/MWh</Unit>"
        "<VTPDailyAveragePrice>30.125</VTPDailyAveragePrice></PricesEnergyImbalance></PricesEnergyImbalance>",
        [(GAS, "2026-01-04 23:00", 24 * 60, 30.125)],
    ),
    "plain": ("time,heat_demand_mw\n2025-06-02T10:00Z,1.5", [("heat_demand_mw", "2025-06-02 10:00", 60, 1.5)]),
}
FIXTURES = {kind: (text.encode() if isinstance(text, str) else text, rows) for kind, (text, rows) in _FIXTURES.items()}


@pytest.mark.parametrize("kind", FIXTURES)
def test_each_format(kind):
    content, expected = FIXTURES[kind]
    rows = read_data("file", content, ReadOptions()).observations
    assert [
        (row.series, f"{row.start:%Y-%m-%d %H:%M}", row.minutes, row.value) for row in rows.itertuples()
    ] == expected


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("ENTSO-E, new web", "DE-LU", "AT", r"bidding zone BZN\|AT"),
        ("ENTSO-E, XML prices", "10Y1001A1001A82H", "10YNL----------L", "bidding zone 10YNL"),
        ("ENTSO-E, new web", "Day-ahead Price (EUR/MWh)", "Day-ahead (MW)", "Put SOLAR, ONSHORE or OFFSHORE"),
        ("Energy-Charts, forecast", "day-ahead", "current", "needs forecast_type=day-ahead"),
        ("SMARD, German prices", "Deutschland/Luxemburg", "Polen", "only Belgien, Polen"),
        ("SMARD, old German generation", "Gesamt", "Biomasse", "actual values"),
        ("regelleistung, capacity bids", "aFRR", "mFRR", "results for mFRR"),
    ],
)
def test_the_wrong_download_is_refused(kind, old, new, cause):
    with pytest.raises(FlexbidError, match=cause):
        read_data("file", FIXTURES[kind][0].replace(old.encode(), new.encode()), ReadOptions())


@pytest.mark.parametrize("order", [("bids.zip", "activated.csv"), ("activated.csv", "bids.zip")])
def test_a_zipped_bid_list_and_the_activated_power_give_the_marginal_price(empty_home, tmp_path, order):
    (tmp_path / "activated.csv").write_text(ACTIVATED_CSV)
    with zipfile.ZipFile(tmp_path / "bids.zip", "w") as archive:
        archive.writestr("bids.xlsx", BID_LIST)
    assert "for the same days too" in flexbid("import", tmp_path / order[0], home=empty_home).out
    flexbid("import", tmp_path / order[1], home=empty_home)
    up, down = (flexbid("series", name, home=empty_home).out.split()[1:] for name in ENERGY.values())
    assert up == ["2024-10-27T00:00Z,120.0", "2024-10-27T01:00Z,"]
    assert down == ["2024-10-27T00:00Z,", "2024-10-27T01:00Z,-20.0"]
    before = stored_rows(empty_home)
    flexbid("import", *(tmp_path / name for name in order), home=empty_home)
    assert stored_rows(empty_home) == before


def entsoe_export(first, last, values, minutes=15, title="Day-ahead (MW)"):
    """As the website writes it: only the times at a clock change name their zone."""
    edges = pd.date_range(first, last, freq=f"{minutes}min", tz="UTC").tz_convert(BERLIN)
    hour = pd.Timedelta(hours=1)
    texts = [
        f"{edge:%d/%m/%Y %H:%M:%S}" + f" ({edge:%Z})" * ((edge - hour).utcoffset() != (edge + hour).utcoffset())
        for edge in edges
    ]
    rows = zip(texts[:-1], texts[1:], np.resize(values, len(edges) - 1), strict=True)
    return f'"MTU (CET/CEST)","Area","{title}"\n' + "".join(f'"{a} - {b}","BZN|DE-LU","{v}"\n' for a, b, v in rows)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_entsoe_across_a_clock_change(day, minutes):
    first = pd.Timestamp(day) - pd.Timedelta(hours=3)
    text = entsoe_export(first, f"{day} 05:00", range(99), minutes, "Day-ahead Price (EUR/MWh)")
    rows = read_data("file", text.encode(), ReadOptions()).observations
    assert list(rows["start"]) == list(pd.date_range(first, periods=480 // minutes, freq=f"{minutes}min", tz="UTC"))
    assert (set(rows["minutes"]), list(rows["value"])) == ({minutes}, list(range(480 // minutes)))


@pytest.mark.parametrize("way", ["folder", "zip", "one by one", "inbox"])
def test_onshore_and_offshore_add_up_however_they_arrive(empty_home, tmp_path, monkeypatch, way):
    monkeypatch.setattr("flex_dagster.intake.inbox._QUIET_S", 0)
    (folder := empty_home.inbox if way == "inbox" else tmp_path / "solar").mkdir(exist_ok=True)
    span = ("2025-02-03 10:00", "2025-02-03 11:00")
    texts = {
        "ONSHORE": entsoe_export(*span, [9000, 9100]),
        "OFFSHORE": entsoe_export(*span, [500], minutes=60),
        "SOLAR": entsoe_export(*span, [7000]),
    }
    files = [folder / f"GUI_WIND_SOLAR_GENERATION_FORECAST_{word}_2025.csv" for word in texts]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file, text in zip(files, texts.values(), strict=True):
            file.write_text(text)
            archive.write(file, file.name)

    def stored(name):
        return [float(line.split(",")[1]) for line in flexbid("series", name, home=empty_home).out.split()[1:]]

    if way == "inbox":
        assert all(receipt.accepted for receipt in empty_inbox(empty_home))
    elif way == "one by one":
        assert "Onshore alone is not wind" in flexbid("import", files[0], home=empty_home).out
        assert stored(WIND) == []
        flexbid("import", *files[1:], home=empty_home)
    else:
        assert "alone" not in flexbid("import", folder if way == "folder" else archive.filename, home=empty_home).out
    assert (stored(WIND), stored(SOLAR)) == ([9500, 9600] * 2, [7000] * 4)


def sample(pattern):
    (path,) = (SHARED / "samples").glob(pattern)
    return path


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "window", "tolerance"),
    [
        ("*CAPACITY*_2019-01-01_*", "2019", 1e-4),
        ("*CAPACITY*_2024-01-01_*", "2024", 0),
        ("afrr_capacity_2021*", "2022", 0),
        ("netztransparenz_id_aep_2024*", "2024", 0),
        ("smard_Gro*", "2024", 0),
        ("smard_Prog*", "2024", 300),
        ("smard_Day*", "2025", 0),
        ("smard_afrr*", "2022", 0),
        ("entsoe_web_day*", "2022", 0),
        ("energy_charts_intraday*", "2019", 0),
        ("trading_hub*", "2022", 0.006),
    ],
)
def test_real_samples_equal_the_plain_data(pattern, window, tolerance):
    options = ReadOptions(timezone="UTC+1" if "energy_charts" in pattern else None)
    rows = read_data(pattern, sample(pattern).read_bytes(), options).observations
    tables = [
        pd.read_csv(file, index_col="time", parse_dates=True) for file in (SHARED / "data" / window).glob("*.csv")
    ]
    for name, found in rows[rows["start"] != "2023-10-28 22:00Z"].groupby("series"):  # that hour is faulty in the data
        (expected,) = [table[name] for table in tables if name in table]
        found = found[found["start"] >= expected.index[0]]
        assert len(found) > 30
        expected = expected.reindex(found["start"]).fillna(NO_REQUEST).to_numpy()
        assert np.isclose(found["value"], expected, rtol=0, atol=tolerance + 1e-9).all()


@needs_shared
def test_the_other_real_samples(empty_home):
    patterns = [
        "*LIST_ANONYM*",
        "*activated*09-01*",
        "*activated*2024-03*",
        "*_2026-05-01_*",
        "*old_layout_2021*",
        "*.xml",
        "*.json",
    ]
    flexbid("import", *map(sample, patterns), home=empty_home)
    series = {name: flexbid("series", name, home=empty_home).out for name in (UP, DOWN, DAY_AHEAD, *ENERGY.values())}
    assert "2026-04-30T22:00Z,4.83\n" in series[UP]
    assert "2026-05-01T10:00Z,277.23\n" in series[DOWN]
    assert "2024-09-01T05:30Z,118.35\n" in series[ENERGY["positive"]]
    assert all(f"{line}\n" in series[ENERGY["negative"]] for line in ("08-31T22:00Z,-44.74", "09-01T11:00Z,92.13"))
    assert set(pd.read_csv(io.StringIO(series[DAY_AHEAD]))["time"].str[-3:]) == {"00Z"}
    for pattern, cause in {
        "*_2026-02-02_*": "holds no results",
        "*OVERVIEW_ENERGY*": "offers, not activations",
        "*netherlands*": "BZN|NL",
        "energy_charts_intraday*": "ambiguous as Berlin time",
    }.items():
        assert cause in attempt("import", sample(pattern), home=empty_home).error
