import csv
import json
from datetime import date

import pytest
from python_calamine import CalamineWorkbook

from flex_dagster.reports.spreadsheets import as_csv, as_workbook
from flex_models.market.calendar import PRODUCTS_BY_NAME, block_hours
from tests.homes import SMALL_SITE, flexbid, make_home
from tests.reports.days import EXPORT

NAME = "=SUM(A1) <script>alert(1)</script>"


@pytest.fixture(scope="module", params=[date(2019, 10, 27), date(2026, 3, 29)], ids=str)
def run(request, tmp_path_factory):
    day = request.param
    home = make_home(tmp_path_factory.mktemp("files"), day, SMALL_SITE.replace("Small site", NAME) + EXPORT)
    flexbid("run", day, home=home)
    assert not home.day_folder(day, live=True).exists()
    return day, flexbid("bids", day, "--json", home=home).json, home.day_folder(day, live=False)


def revenue(price):
    return price["amount"] * (1 if price["paymentDirection"] == "GRID_TO_PROVIDER" else -1)


def test_the_tender_has_the_markets_unit_and_signs(run):
    day, bids, folder = run
    bodies = json.loads((folder / "regelleistung-capacity.json").read_text())
    rows = list(csv.DictReader((folder / "tender.csv").open()))
    assert bodies
    for bid, body, row in zip(bids["tender"], bodies, rows, strict=True):
        capacity, energy = body["prices"]
        hours = block_hours(day, PRODUCTS_BY_NAME[bid["product"]].block) if day.year == 2019 else 1
        assert (body["productName"], body["offeredQuantity"]["quantity"]) == (bid["product"], bid["mw"])
        assert capacity["amount"] == round(bid["capacity_price"] * hours, 2)
        assert float(row["capacity_price_eur_per_mw" + "_h" * (day.year > 2019)]) == capacity["amount"]
        assert revenue(energy) == bid["energy_price"] == round(bid["energy_price"], 2)
        assert energy["amount"] >= 0


def test_energy_bids_have_files_only_where_they_have_a_market(run):
    day, bids, folder = run
    assert bool(list(folder.glob("regelleistung-energy*"))) == (day.year > 2019)
    if day.year > 2019:
        bodies = [body for file in folder.glob("regelleistung-energy*.json") for body in json.loads(file.read_text())]
        assert {b["productName"]: (b["offeredQuantity"]["quantity"], revenue(b["prices"][0])) for b in bodies} == {
            bid["product"]: (bid["mw"] - bid["awarded_mw"], bid["energy_price"])
            for bid in bids["energy_bids"]
            if bid["mw"] > bid["awarded_mw"]
        }
        assert max(int(body["productName"][4:]) for body in bodies) <= 92


def test_nord_pools_curves_span_the_limits_and_count_a_purchase_as_positive(run):
    day, bids, folder = run
    curves = json.loads((folder / "nord-pool.json").read_text())["curves"]
    assert len({curve["contractId"] for curve in curves}) == (25 if day.year == 2019 else 92)
    for curve, period in zip(curves, bids["periods"], strict=True):
        prices, volumes = zip(*((point["price"], point["volume"]) for point in curve["curvePoints"]), strict=True)
        assert (prices[0], prices[-1]) == (-500, 3000 if day.year == 2019 else 4000)
        assert list(prices) == sorted({round(price, 1) for price in prices})
        assert list(volumes) == sorted((round(mw, 1) for mw in volumes), reverse=True)
        assert volumes[-1] <= -period["day_ahead_mw"] <= volumes[0]


def test_text_from_the_site_file_stays_text(run, tmp_path):
    _, bids, folder = run
    assert ["site", NAME] in CalamineWorkbook.from_path(folder / "tender.xlsx").get_sheet_by_name("notes").to_python()
    page = (folder / "day.html").read_text()
    assert "<script" not in page
    assert "http" not in page
    assert all(text in page for text in ("&lt;script&gt;", "Chance to win", "schedule", bids["tender"][0]["product"]))

    assert as_csv([["=1+1", "@x", -1.5]]) == "'=1+1,'@x,-1.5\n"
    (tmp_path / "t.xlsx").write_bytes(as_workbook({"t": [["{=1+1}"]]}))
    assert CalamineWorkbook.from_path(tmp_path / "t.xlsx").get_sheet_by_index(0).to_python() == [["{=1+1}"]]
