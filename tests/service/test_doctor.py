"""What `flexbid doctor` says of promises, the export and alerts."""

from datetime import timedelta

from flex_dagster import clock
from flex_dagster.service.doctor import examine
from flex_dagster.store.day_bids import DayBids
from tests.homes import DAY, add_to_site, attempt, eve, flexbid, stored_rows

OUTAGE = '[[outages]]\nunit = "{}"\nstart = 2024-06-12T00:00:00+02:00\nend = 2024-06-13T00:00:00+02:00'


def test_it_fails_first_of_all_while_an_award_cannot_be_met(home, set_clock, tmp_path):
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    bids = DayBids.read(home.database, DAY).tender.document.bids
    (tmp_path / "awards.csv").write_text("product,mw\n" + "".join(f"{bid.product},{bid.mw}\n" for bid in bids))
    flexbid("awards", DAY, tmp_path / "awards.csv", home=home)
    add_to_site(home, "\n".join(map(OUTAGE.format, ("CHP", "Electrode"))))
    set_clock(eve(11, 15))
    attempt("run", DAY, "--gate", "day-ahead", home=home)
    outcome = attempt("doctor", home=home)
    assert outcome.out.startswith(f"FAILS    Promises for {DAY}: ") and "CANNOT be met" in outcome.error
    for days_later, subject in ((1, f"Promises for {DAY}"), (2, "Site file")):
        set_clock(eve(11, 15) + timedelta(days_later))
        assert next(examine(home)).subject == subject


def test_it_warns_of_what_the_export_lacks(empty_home):
    def warnings():
        return [finding.text.split()[-1] for finding in examine(empty_home) if finding.subject == "Export"]

    assert warnings() == ["export.control_area", "export.portfolio"]
    add_to_site(empty_home, '[export]\ncontrol_area = "TenneT"\nportfolio = "Ours"')
    assert warnings() == []


def test_a_test_alert_reports_the_answer(home, set_clock, services):
    set_clock(eve(7))
    assert "Test alert: there is no webhook" in attempt("doctor", "--test-alert", home=home).out
    add_to_site(home, f'[alerts]\nwebhook_url = "{services.url}/webhook"')
    flexbid("doctor", home=home)
    assert services.posted == []
    assert "sent in the json format: status 200, 'ok'" in flexbid("doctor", "--test-alert", home=home).out
    assert [body["event"] for body in services.posted] == ["test"]
    services.faults["webhook"] = lambda *_: (400, "Cannot send an empty message")
    refused = attempt("doctor", "--test-alert", home=home)
    assert "status 400, 'Cannot send an empty message'" in refused.out and "alerts will not arrive" in refused.error


def test_it_names_what_would_stop_tomorrows_run_and_stores_nothing(home, empty_home, set_clock):
    assert "too little history" in attempt("doctor", home=empty_home).out
    set_clock(eve(6))
    before, report = stored_rows(home), flexbid("doctor", home=home).out
    assert all(
        text in report for text in (f"The run for {clock.tomorrow()} should work", "start `flexbid ui`", "webhook_url")
    )
    assert stored_rows(home) == before
    add_to_site(home, f'[[outages]]\nunit = "Chiller"\nstart = {DAY}T10:00:00\nend = {DAY}T11:00:00')
    assert "FAILS    Bids: 2024-06-12 10:00: the cooling demand" in attempt("doctor", home=home).out
    add_to_site(home, "nonsense")
    assert "fix: site file" in attempt("doctor", home=home).error
