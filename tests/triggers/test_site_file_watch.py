"""The alarm on a broken site file, and what the daemon does meanwhile."""

import dagster as dg
import pytest
import requests

from flex_dagster.definitions import definitions
from flex_dagster.home.folder import Home
from flex_dagster.runs.desk import Desk
from flex_dagster.service.page_server import serve_pages
from flex_dagster.store.day_bids import DayBids
from flex_dagster.triggers import sensors
from flex_dagster.triggers.site_file_watch import site_file_watch
from flex_models.market.calendar import berlin_time
from tests.homes import DAY, add_to_site, attempt, eve, flexbid, materialize
from tests.released.archives import unpack

OUTAGE = '[[outages]]\nunit = "CPH"\nstart = 2024-06-12T00:00:00+02:00\nend = 2024-06-13T00:00:00+02:00'


@pytest.fixture
def tick(home, services, set_clock):
    """Evaluates a sensor at a moment, and gives what it posted. The site file was seen valid once."""
    add_to_site(home, f'[deadlines]\nday_ahead = 10:30:00\n[alerts]\nwebhook_url = "{services.url}/webhook"')
    with dg.build_sensor_context(resources={"desk": Desk(home=str(home.path))}) as context:

        def evaluate(moment, sensor=site_file_watch):
            set_clock(moment)
            before = len(services.posted)
            sensor(context)
            return services.posted[before:]

        assert evaluate(eve(5)) == []
        yield evaluate


def test_it_alerts_at_once_on_new_mistakes_before_each_gate_and_when_mended(home, tick):
    valid = home.site_file.read_text()
    add_to_site(home, f"{OUTAGE}\n[grid]\nfee = 1")
    (first,) = tick(eve(6))
    assert first["event"] == "site_file_broken"
    assert "has 2 mistakes:\n  grid.fee: unknown key\n" in first["text"]
    assert tick(eve(6, 1)) == []
    home.site_file.write_text("size = 35,5")
    assert "write numbers as 1234.5" in tick(eve(6, 2))[0]["text"]
    moments = (eve(7, 24), eve(7, 25), eve(8), eve(9, 30), eve(9, 40), eve(11), eve(13, 10), eve(16))
    gates = [[body["gate"] for body in tick(moment)] for moment in moments]
    assert gates == [[], ["balancing"], [], [], ["day-ahead"], [], ["intraday"], []]
    home.site_file.write_text(valid)
    assert [body["event"] for body in tick(eve(17)) + tick(eve(17, 1))] == ["site_file_mended"]


def test_an_alarm_that_did_not_arrive_is_sent_again(home, tick, services):
    home.site_file.unlink()
    services.faults["webhook"] = lambda *_: (404, "")
    assert tick(eve(6)) == []
    services.faults.clear()
    assert len(tick(eve(6, 1))) == 1


def test_the_sites_own_deadline_is_still_watched(home, tick):
    add_to_site(home, "35,5")
    assert definitions(home).resolve_schedule_def("day_ahead_schedule").cron_schedule == "0 10 * * *"
    (body,) = tick(eve(10, 11), sensors.gate_watch)
    assert (body["event"], body["deadline"]) == ("gate_near", "2024-06-11T10:30:00+02:00")


def test_the_daemon_bids_on_the_last_valid_file_and_says_so_first(home, tick, services):
    add_to_site(home, OUTAGE)
    tick(eve(8))
    assert "CPH" in attempt("run", DAY, home=home).error
    assert not materialize(home, job="balancing").success  # launched from Dagster's UI
    (home.inbox / "demand.csv").write_text("time,heat_demand_mw\n2024-06-12T10:00Z,2.5\n")
    assert materialize(home, job="balancing", tags={"dagster/schedule_name": "balancing_schedule"}).success
    assert list((home.inbox / "done").glob("*demand.csv"))

    warning = DayBids.read(home.database, DAY).warnings[0]
    assert warning.startswith("site.toml is BROKEN") and 'unit = "CPH"' in warning
    ready, folder = services.posted[-1], home.day_folder(DAY, live=True)
    assert ready["event"] == "bids_ready" and warning in ready["text"].splitlines()[1]
    assert "site.toml is BROKEN" in (folder / "day.html").read_text()
    assert warning in (folder / "tender-notes.txt").read_text()
    assert warning in flexbid("bids", DAY, home=home).out

    home.site_file.write_text(home.site_file.read_text().replace("CPH", "CHP"))
    assert f"flexbid run {DAY} --gate balancing" in tick(eve(8, 30))[0]["text"]
    add_to_site(home, "broken")
    tick(eve(8, 40))
    home.site_file.write_text(home.site_file.read_text().replace("broken", ""))
    assert "No open gate has bids" in tick(eve(9))[0]["text"]


def test_the_page_server_goes_on_advising(tmp_path, set_clock):
    home = Home(tmp_path)
    unpack(2, home.path)
    home.database.prepare()
    set_clock(berlin_time(DAY))
    with serve_pages(home, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.server_port}/now.json"
        before = requests.get(url, timeout=30).json()
        home.site_file.write_text("")
        after = requests.get(url, timeout=30).json()
        server.shutdown()
    assert "NOT in this advice" in after["warnings"].pop(0)
    assert after == before
