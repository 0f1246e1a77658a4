"""What the front page says is due or wrong."""

import html
import re
from datetime import time, timedelta

import pytest

from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.reports.deadlines import Deadline, time_left
from flex_dagster.reports.provisional_files import provisional_files
from flex_dagster.runs.bid_folder import replace_files
from flex_dagster.store import plant_reports, provisional_bids
from flex_models.bidding.plant_report import PlantReport
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.market.calendar import berlin_time
from flex_models.schedule.state import UnitState
from tests.homes import (
    DAY,
    ENGINE_SITE,
    SMALL_SITE,
    add_to_site,
    eve,
    flexbid,
    make_home,
    stored_rows,
)
from tests.reports.days import AWARDS, MORNING, OUTAGE, SITE, plan_after_outage, stored, usual_day
from tests.service.pages.reader import words
from tests.service.served import publish

MARKUP = "<script>alert(1)</script>"


def test_the_next_gate_is_shown_with_its_time_left_and_its_files(home, pages):
    before = stored_rows(home)
    front = pages.front(eve(8, 15))
    assert front.troubles == "" and front.downloads == [f"bids/{DAY}/tender.xlsx"]
    assert front.due[0].startswith(f"aFRR tender for Wed {DAY} 45 min left Due today at 09:00.")

    front = pages.front(eve(9))
    assert front.downloads == [f"bids/{DAY}/day-ahead.xlsx"] and "3 h 00 min left" in front.due[0]
    assert "trader day-ahead-curves.csv day-ahead-matrix.csv Or for the market's platform nord-pool.json" in front.text
    for link in set(re.findall(rf'href="(bids/{DAY}/[^"]*)"', front.source)):
        assert pages.get(f"/{link}").content == (home.path / link).read_bytes()

    front = pages.front(eve(12))
    assert front.troubles == "" and not front.downloads and "Run starts today at 13:30" in front.due[0]
    assert stored_rows(home) == before


def test_time_left_is_rounded_down():
    left = [time_left([Deadline(eve(9), "")], eve(9) - timedelta(seconds=s)) for s in (59, 119, 3599, 3660)]
    assert left == ["Under 1 min left", "1 min left", "59 min left", "1 h 01 min left"]


@pytest.mark.parametrize(
    ("now", "left", "first"),
    [(eve(14), "1 h 00 min left", "when intraday trading opens"), (eve(23), "35 min left", "energy bid closes")],
)
def test_both_pages_count_the_plan_down_to_the_same_deadline(home, pages, now, left, first):
    publish(home, "intraday", usual_day()[2])
    (due,) = pages.front(now).due
    for text in (due, pages.get("/tomorrow").text):
        assert left in text and first in text.partition(left)[2].partition(".")[0]


def test_a_site_that_keeps_out_of_afrr_is_not_asked_for_a_tender(tmp_path, serve):
    home = make_home(tmp_path, text=SMALL_SITE + 'markets = ["intraday"]')
    front = serve(home).front(eve(8, 50))
    assert front.due[0].startswith("Day-ahead orders") and front.troubles == ""


def test_submitted_bids_are_due_again_only_when_a_rerun_changes_them(home, pages):
    pages.set_clock(eve(8))
    flexbid("submitted", DAY, "--gate", "balancing", "--version", 1, home=home)
    assert pages.front(eve(8, 5)).due[0].startswith("Day-ahead orders")

    tender = usual_day()[0]
    publish(home, "balancing", tender.model_copy(update={"bids": tender.bids[1:]}), eve(8, 10))
    (due,) = pages.front(eve(8, 15)).due
    assert "Version 2 of the tender REPLACES version 1" in due
    assert due.index("regelleistung-capacity-changes.csv") < due.index("To read")
    assert 'href="tender-2/"' in pages.get(f"/bids/{DAY}/versions/").text
    assert 'href="tender.csv"' in pages.get(f"/bids/{DAY}/versions/tender-1/").text
    first, newest = (pages.get(f"/bids/{DAY}/{folder}tender.csv") for folder in ("versions/tender-1/", ""))
    assert len(first.text.splitlines()) == len(newest.text.splitlines()) + 1


def test_a_rerun_during_delivery_is_due_beside_the_next_gate_and_its_shortfall_comes_first(home, pages):
    publish(home, "intraday", usual_day()[2])
    assert [due[:11] for due in pages.front(berlin_time(DAY, time(7))).due] == ["aFRR tender"]

    add_to_site(home, OUTAGE)
    assert f"The bids for {DAY} are OUTDATED" in pages.front(berlin_time(DAY, time(7))).troubles
    assert "The site file has changed" in pages.get(f"/bids/{DAY}/day.html").text

    publish(home, "intraday", plan_after_outage(), MORNING)
    front = pages.front(MORNING)
    assert front.troubles.startswith(f"Promises for {DAY} CANNOT BE MET")
    assert plan_after_outage().shortfalls[0] in front.troubles
    assert front.downloads == [f"bids/{DAY}/intraday.xlsx"] and "Read the warnings above" in front.due[0]
    assert front.due[1].startswith("Day-ahead orders")


def test_bids_on_the_example_demand_are_not_called_ready(home, pages):
    warning = "The demand is an EXAMPLE, not this site's: do not send these bids"
    publish(home, "day-ahead", usual_day()[1].model_copy(update={"warnings": (warning,)}))
    front = pages.front(eve(11, 30))
    assert warning in front.troubles and "Day-ahead orders Ready, with warnings" in front.text


def test_a_report_that_puts_an_award_at_risk_is_a_trouble(tmp_path, serve):
    home, moment = make_home(tmp_path, text=ENGINE_SITE), berlin_time(DAY, time(13))
    plan = usual_day()[2]
    scheduled = tuple(period.model_copy(update={"running": ("CHP1",)}) for period in plan.periods)
    publish(home, "intraday", plan.model_copy(update={"periods": scheduled, "start_state": {"CHP1": UnitState()}}))
    with home.database.writing() as connection:
        plant_reports.add(connection, [PlantReport(at=moment, running={"CHP1": False})], "test", moment)
    assert "An award MAY NOT BE MET" in serve(home).front(moment).troubles


def test_a_gate_with_no_bids_is_a_trouble_when_it_nears_and_when_it_is_missed(pages):
    after = DAY + timedelta(1)
    assert f"NO intraday plan for {DAY}" not in pages.front(eve(14, 39)).troubles
    assert f"NO intraday plan for {DAY} Due by 15:00" in pages.front(eve(14, 40)).troubles
    assert f"NO tender for {after} Due by 09:00" in pages.front(eve(8, 45, after)).troubles
    assert f"The tender for {after} MISSED the gate" in pages.front(eve(9, 0, after)).troubles
    earlier = pages.front(eve(6, 0, DAY + timedelta(3))).text.partition("Earlier days")[2]
    assert f"Thu {after} MISSED MISSED MISSED Wed {DAY} In time In time MISSED flexbid" in earlier


def test_files_that_a_crash_left_incomplete_are_not_offered(home, pages):
    (home.day_folder(DAY, live=True) / "day-ahead.xlsx").unlink()
    front = pages.front(eve(11, 30))
    assert "send none of them" in front.troubles and "Files INCOMPLETE" in front.due[0]
    assert "day-ahead-curves.csv" not in front.source


def test_provisional_energy_bids_are_offered_as_such_until_the_plan_comes(home, pages):
    plan = usual_day()[2]
    bids = stored(ProvisionalBids(awards=AWARDS, energy_bids=plan.energy_bids, shortfalls=("1 MW is lacking",)))
    replace_files(home.day_folder(DAY, live=True), "intraday", provisional_files(bids, SITE))
    provisional_bids.add(home.database, bids, "run")
    front = pages.front(eve(14, 50))
    assert front.troubles.startswith(f"Promises for {DAY} CANNOT BE MET Day page 1 MW is lacking.")
    assert "are PROVISIONAL" in front.troubles and "never place them as new bids" in front.troubles
    assert front.downloads == [f"bids/{DAY}/energy-bids.csv"]

    publish(home, "intraday", plan, eve(14, 55))
    front = pages.front(eve(16))
    assert front.troubles == "" and front.downloads == [f"bids/{DAY}/intraday.xlsx"]
    assert "The next energy bid closes today at 23:35" in front.due[0]


def test_a_rejected_inbox_file_is_shown_for_three_days_or_until_it_is_deleted(home, pages, monkeypatch):
    monkeypatch.setattr("flex_dagster.intake.inbox._QUIET_S", 0)
    (home.inbox / "a&b.csv").write_text("nothing\nof use\n")
    (receipt,) = empty_inbox(home)
    troubles = pages.front(eve(11, 31)).troubles
    assert "REJECTED files a&b.csv, 2024-06-11 11:30" in troubles and words(receipt.text)[-20:] in troubles
    assert "REJECTED" not in pages.front(eve(11, 30) + timedelta(3)).troubles
    next(home.inbox.glob("rejected/*.csv")).unlink()
    assert pages.front(eve(11, 31)).troubles == ""


def test_a_broken_site_file_stops_no_page_and_a_sites_text_stays_text(home, pages):
    home.site_file.write_text(home.site_file.read_text().replace("Small site", MARKUP))
    home.site()
    add_to_site(home, f'"{MARKUP}" = 1')
    front = pages.front(eve(11, 30))
    assert front.troubles.startswith("The site file is broken") and MARKUP in front.troubles
    assert front.text.startswith(MARKUP) and front.downloads == [f"bids/{DAY}/day-ahead.xlsx"]
    for route in ("/", "/today", "/tomorrow", "/earnings"):
        answer = pages.get(route)
        assert answer.ok and MARKUP not in answer.text and html.escape(MARKUP) in answer.text
    assert MARKUP not in pages.get(f"/earnings?month={MARKUP}").text

    home.last_valid_site_file.unlink()
    front = pages.front(eve(11, 30))
    assert "NO bids are made" in front.troubles and front.downloads == [f"bids/{DAY}/day-ahead.xlsx"]


def test_an_empty_home_says_when_its_runs_start(empty_home, serve):
    pages = serve(empty_home)
    front = pages.front(eve(10))
    assert front.troubles == "" and "Run starts today at 11:15" in front.due[0]
    assert "No live day of this month is settled yet" in front.text and "Earlier days" not in front.text
    pages.set_clock(eve(6))
    assert f"no bids for Wed {DAY} yet aFRR tender Run starts today at 07:45" in words(pages.get("/tomorrow").text)
    assert f"no bids for Tue {DAY - timedelta(1)}" in pages.get("/today").text
    assert [pages.get(f"/{top}/2024-06-01/day.html").status_code for top in ("bids", "replays")] == [404, 404]


def test_a_replay_is_linked_and_never_due(empty_home, serve):
    publish(empty_home, "balancing", usual_day()[0], mode="replay")
    pages = serve(empty_home)
    front = pages.front(eve(7))
    assert not front.downloads and f'href="replays/{DAY}/day.html"' in front.source
    assert "Run starts today at 07:45" in pages.get("/tomorrow").text
    assert "REPLAY" in pages.get(f"/replays/{DAY}/day.html").text
