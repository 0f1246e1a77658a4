"""The demo, in June 2024, whose hourly periods make a run cheap."""

import os
from datetime import time, timedelta

import pytest

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.system.secrets import WEBHOOK_URL
from flex_dagster.triggers import demo_days
from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time
from tests.homes import DAY, attempt, eve, flexbid, rows, stored_rows


def test_a_demo_goes_on_days_later_and_keeps_out_of_a_real_home_and_its_chat(empty_home, webhook):
    before, demo = stored_rows(empty_home), Home(empty_home.path / "demo")
    with clock.simulated(eve(0, 30)):
        assert "The aFRR tender for tomorrow" in flexbid("demo", "--days", 0, home=empty_home).out
        assert flexbid("bids", "tomorrow", "--json", home=demo).json["runs"]["balancing"]["mode"] == "live"
        made = stored_rows(demo)
        assert "Its market stays" in flexbid("demo", "--days", 0, "--seed", 1, home=empty_home).err
        assert stored_rows(demo) == made

    with clock.simulated(berlin_time(DAY + timedelta(2), time(7))):
        ended = flexbid("demo", "--days", 0, home=empty_home)
        assert flexbid("bids", DAY, "--json", home=demo).json["outdated"] == []
        earned = flexbid("earnings", "--json", home=demo).json["total"]
    assert len((ended.out + ended.err).splitlines()) <= 35 and "FAILED" not in ended.err
    assert "1 settled day earned, on synthetic prices" in ended.out and f"{earned['saving_eur']:,.0f} EUR" in ended.out
    # The comparison with the paper judges a tender by its own code, and must find what the settlement booked.
    assert earned["capacity_sales"]["sent"]["revenue_eur"] == pytest.approx(-earned["realised"]["afrr_capacity"])
    assert earned["realised"]["afrr_capacity"] < 0
    folder = demo.day_folder(DAY, live=True)
    assert (folder / "regelleistung-capacity.json").exists() and (folder / "nord-pool.json").exists()
    assert rows(demo, "SELECT DISTINCT mode FROM results") == [("live",)]
    assert rows(demo, "SELECT series FROM observations GROUP BY series, start HAVING count(*) > 1") == []
    assert stored_rows(empty_home) == before and webhook == []


@pytest.mark.parametrize(
    ("now", "last_runs"),
    [
        (eve(0, 30), [(-1, "intraday"), (0, "balancing")]),
        (eve(6, 45), [(-3, "settlement"), (0, "balancing")]),
        (eve(11, 15), [(0, "balancing"), (0, "day-ahead")]),
        (eve(23, 59), [(0, "day-ahead"), (0, "intraday")]),
    ],
)
def test_at_any_time_the_days_asked_for_are_settled_and_nothing_runs_in_the_future(filled_home, now, last_runs):
    runs = demo_days.due_runs(filled_home, demo_days.first_day_for(3, now), now)
    assert [((run.day - DAY).days, run.gate) for run in runs[-2:]] == last_runs
    assert sum(run.gate == "settlement" for run in runs) == 3 and runs[-1].at <= now


def test_no_time_is_simulated_in_a_real_home(filled_home):
    with pytest.raises(FlexbidError, match="real site's home"):
        demo_days.run_simulated(filled_home, demo_days.DueRun(eve(8), DAY, "balancing"))


def test_a_webhook_in_the_demos_site_file_stops_it(tmp_path, webhook):
    demo, url = demo_days.demo_home_at(Home(tmp_path)), os.environ[WEBHOOK_URL]
    demo.site_file.write_text(demo.site_file.read_text().replace("[alerts]", f'[alerts]\nwebhook_url = "{url}"'))
    assert "take out webhook_url" in attempt("demo", "--days", 0, home=demo).error
    assert webhook == []


def test_the_clock_goes_on_after_a_failure_at_a_simulated_time():
    with pytest.raises(ZeroDivisionError), clock.simulated(eve(8)):
        assert clock.tomorrow() == DAY
        raise ZeroDivisionError
    assert clock.tomorrow() > DAY
