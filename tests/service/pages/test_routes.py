"""What the page server gives and refuses, also when the store cannot be read."""

import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta

import pytest
import requests

from flex_dagster.runs.day_view import write_page
from flex_dagster.service import store_turns
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.market.calendar import berlin_time
from flex_models.warning_marks import NEED_ROOM, NOT_DELIVERED, NOT_MET
from tests.homes import (
    DAY,
    day_inputs,
    eve,
    market,
    rows,
)
from tests.reports.days import AWARDS, MORNING, SITE, sheets, usual_day
from tests.service.served import publish
from tests.service.test_light_imports import SOLVERS_AND_DAGSTER, TABLES_AND_PLOTS, loaded_by

HOLD_THE_STORE = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


@contextmanager
def locked(home):
    command = [sys.executable, "-c", HOLD_THE_STORE, home.database.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield


def test_a_bookmark_follows_the_day_in_berlin(pages):
    for moment, route in ((eve(23, 59), "/tomorrow"), (berlin_time(DAY), "/today")):
        pages.set_clock(moment)
        answer = pages.get(route)
        assert not answer.history and f'<base href="bids/{DAY}/day.html">' in answer.text


def test_with_a_locked_store_the_files_are_still_offered(home, pages, monkeypatch):
    write_page(home, DAY, "live")
    with locked(home), monkeypatch.context() as patch:
        patch.setattr(store_turns, "PATIENCE_S", 0.2)
        front = pages.front(eve(11, 30))
        assert front.troubles.startswith("The store cannot be read") and "is locked" in front.troubles
        assert front.downloads == [f"bids/{DAY}/day-ahead.xlsx"] and pages.get(f"/{front.downloads[0]}").ok
        assert "may be OUTDATED" in pages.get("/tomorrow").text
        assert pages.get("/earnings").status_code == 503
    assert rows(home, "SELECT 1")  # it queues behind the server's try, which has then ended
    assert pages.front(eve(11, 30)).troubles == ""
    monkeypatch.setattr(store_turns, "PATIENCE_S", 0.2)
    with locked(home):  # the server has kept no connection, or this writer would fail
        assert "is locked" in pages.front(eve(11, 30)).troubles


@pytest.mark.parametrize("mark", [NOT_MET, NOT_DELIVERED])
def test_a_shortfall_is_told_even_when_the_store_cannot_be_read(home, pages, mark):
    shortfall = f"Something {mark} at noon"
    publish(home, "intraday", usual_day()[2].model_copy(update={"shortfalls": (shortfall,)}))
    home.database.path.write_text("no database")
    assert shortfall in pages.front(eve(14, 30)).troubles


def test_advice_to_trade_is_gone_once_the_day_is_settled(home, pages):
    advice, other = f"{NEED_ROOM}: before placing them, sell 1 MW", "The gas price is stale"
    plan = usual_day()[2].model_copy(update={"warnings": (advice, other)})
    publish(home, "intraday", plan)
    assert advice in pages.get(f"/bids/{DAY}/day.html").text
    publish(home, "settlement", settle(plan, AWARDS, Outcome(day_inputs(market(), "settlement", of_site=SITE))))
    page = pages.get(f"/bids/{DAY}/day.html").text
    assert other in page and advice not in page


def test_a_damaged_or_missing_store_is_named_and_left_alone(home, pages):
    home.database.path.write_text("no database")
    assert pages.front(eve(11, 30)).troubles.startswith("The store cannot be read")
    home.database.path.unlink()
    assert "is missing" in pages.front(eve(11, 30)).troubles and not home.database.path.exists()


def test_only_pages_and_bid_files_are_served(home, pages):
    folder, other_day = home.day_folder(DAY, live=True), DAY + timedelta(1)
    home.reports.mkdir()
    (home.reports / "study.html").write_text("a report")
    (home.reports / "linked.html").symlink_to(home.site_file)
    (folder / "ledger.csv").symlink_to(home.site_file)
    (folder / "private.csv").write_text("not flexbid's")
    (home.inbox / "tender.csv").write_text("not a bid")
    (folder / "versions" / "tender-9").symlink_to(home.inbox)
    home.day_folder(other_day, live=True).symlink_to(home.inbox)
    refused = [
        *("/site.toml", "/.last-valid-site.toml", "/flexbid.duckdb", "/inbox/tender.csv", "/dagster/pages_url"),
        *("/bids/", "/reports/", "/reports/linked.html", f"/reports/{'x' * 300}.html", "/bids/2024-13-45/day.html"),
        *(f"/bids/{DAY}/{way}site.toml" for way in ("../../", "%2e%2e/%2e%2e/", "..%2f..%2f", "..\\..\\")),
        *(f"/bids/{DAY}/{name}" for name in ("../../inbox/tender.csv", "ledger.csv", "private.csv", "tender.csv%00")),
        *(f"/bids/{DAY}/versions/{name}" for name in (".lock", "tender-9/", "tender-9/tender.csv")),
        f"/bids/{other_day}/tender.csv",
    ]
    assert {route: pages.status_as_typed(route) for route in refused} == dict.fromkeys(refused, 404)
    assert "tender-9" not in pages.get(f"/bids/{DAY}/versions/").text
    assert pages.get("/reports/study.html").text == "a report"
    assert pages.get(f"/bids/{DAY}/tender.csv").headers["Content-Disposition"] == 'attachment; filename="tender.csv"'
    assert requests.put(f"{pages.url}/bids/{DAY}/tender.csv", timeout=60).status_code == 501


def test_the_months_earnings_are_the_stores(home, pages):
    plan = usual_day()[2]
    publish(home, "intraday", plan)
    settlement = settle(plan, AWARDS, Outcome(day_inputs(market(), "settlement", of_site=SITE)))
    publish(home, "settlement", settlement)
    saving_eur = settlement.day_ahead_only_eur - settlement.realised.total
    assert saving_eur > 1
    front = pages.front(eve(7) + timedelta(3))
    assert (
        f"Earnings in June 2024 {saving_eur:,.0f} EUR saved against trading day-ahead only, on 1 settled" in front.text
    )
    assert f"{saving_eur:,.0f}" in pages.get("/earnings").text
    assert f"{saving_eur:,.0f}" not in pages.get("/earnings?month=2024-05").text
    cells = [cell for sheet in sheets(pages.get("/earnings.xlsx").content).values() for row in sheet for cell in row]
    assert any(cell == pytest.approx(saving_eur, abs=0.01) for cell in cells if isinstance(cell, float))
    assert [pages.get(f"/earnings?month={month}").status_code for month in ("2024-07", "June", "1999-01")] == [400] * 3


def test_serving_every_page_loads_no_heavy_library(home):
    publish(home, "intraday", usual_day()[2])
    code = f"""
import datetime, urllib.request
from flex_dagster import clock
from flex_dagster.service.page_server import Home, serve_pages
clock.now = lambda: datetime.datetime.fromisoformat("{MORNING}")
port = serve_pages(Home.open(sys.argv[1]), "127.0.0.1", 0).server_port
for route in ("", "today", "tomorrow", "now.json", "earnings", "earnings.xlsx"):
    urllib.request.urlopen(f"http://127.0.0.1:{{port}}/{{route}}").read()"""
    loaded = loaded_by(code, home.path)
    assert "jinja2" in loaded and not loaded & (SOLVERS_AND_DAGSTER | TABLES_AND_PLOTS)
