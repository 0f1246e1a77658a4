"""Scheduled runs: their retries and alerts."""

from flex_dagster.definitions import definitions
from flex_dagster.runs import failures
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store import results
from flex_models.bidding.bids import Tender
from flex_models.market.series import DAY_AHEAD
from tests.homes import DAY, add_to_site, attempt, eve, fill, flexbid, make_home, market, on
from tests.services import events

SCHEDULED = {"dagster/schedule_name": "balancing_schedule"}


def scheduled_run(home, job="balancing"):
    return (
        definitions(home)
        .resolve_job_def(job)
        .execute_in_process(partition_key=str(DAY), tags=SCHEDULED, raise_on_error=False)
    )


def test_a_run_that_ends_after_its_gate_is_late_and_writes_no_bid_file(home, set_clock, webhook, monkeypatch):
    set_clock(eve(8, 59))
    result = GateDay.result
    monkeypatch.setattr(GateDay, "result", lambda *given: set_clock(eve(9, 1)) or result(*given))
    flexbid("run", DAY, home=home)
    assert scheduled_run(home).success  # a tick that the daemon catches up on
    assert [tender.mode for tender in results.versions(home.database, Tender, DAY)] == ["late", "late"]
    assert [file.name for file in home.day_folder(DAY, live=True).iterdir()] == ["day.html"]
    assert events(webhook) == ["bids_late", "bids_late"]

    set_clock(eve(11, 15))
    monkeypatch.setattr(GateDay, "result", result)
    flexbid("run", DAY, "--gate", "day-ahead", home=home)
    assert flexbid("bids", DAY, "--json", home=home).json["awards"] == {"source": "no tender", "won": []}


def test_a_scheduled_run_retries_until_the_prices_are_there(tmp_path, set_clock, webhook, services, monkeypatch):
    table, home = market(), make_home(tmp_path / "home")
    delayed = on(table, DAY) & (table["series"] == DAY_AHEAD)
    fill(home, table[~delayed])
    for gate, moment in (("balancing", eve(8)), ("day-ahead", eve(11, 15))):
        set_clock(moment)
        flexbid("run", DAY, "--gate", gate, home=home)
    set_clock(eve(13, 30))
    monkeypatch.setattr(failures, "RETRY_WAIT_S", 0)
    services.faults["webhook"] = lambda *_: fill(home, table[delayed]) and None
    result = scheduled_run(home, "intraday")
    assert result.success
    assert all(check.passed for check in result.get_asset_check_evaluations())
    assert events(webhook) == ["bids_ready", "bids_ready", "prices_missing", "run_failed", "bids_ready"]
    assert "tries again" in webhook[3]["text"]


def test_with_no_time_left_it_gives_up_and_a_site_file_that_was_never_valid_still_alerts(home, set_clock, services):
    home.last_valid_site_file.unlink(missing_ok=True)
    add_to_site(home, f'solvr = "milp"\n[alerts]\nwebhook_url = "{services.url}/webhook"')
    set_clock(eve(8, 58))
    assert not scheduled_run(home).success
    (body,) = services.posted
    assert (body["event"], body["day"], body["gate"]) == ("run_failed", str(DAY), "balancing")
    assert "bidding.solvr: unknown key. It has given up" in body["text"]


def test_a_dead_webhook_costs_no_gate(home, set_clock, monkeypatch):
    monkeypatch.setenv("FLEXBID_WEBHOOK_URL", "http://127.0.0.1:9/secret")
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    assert (home.day_folder(DAY, live=True) / "tender.csv").exists()


def test_a_milp_out_of_time_hands_over_to_the_exact_solver(home):
    add_to_site(home, 'strategy = "paper"\nsolver = "milp"\ntime_limit_s = 0.001\nmarkets = ["intraday"]')
    assert "the exact solver made these bids" in flexbid("run", DAY, "--gate", "balancing", home=home).out


def test_awards_from_the_command_line(home, tmp_path):
    flexbid("run", DAY, home=home)
    file = tmp_path / "awards.csv"
    file.write_text("product,mw\nPOS_08_13,1\n")
    assert "line 2, column product: 'POS_08_13' is not a product" in attempt("awards", DAY, file, home=home).error
    file.write_text("product,mw\n")
    flexbid("awards", DAY, file, home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert bids["awards"] == {"source": "recorded", "won": []}
    assert bids["warnings"][0].startswith("Other awards were recorded since version 1 of the intraday plan: run ")
