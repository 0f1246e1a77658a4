"""Three trading days with faults, under the real daemon and in compressed time. The market is synthetic."""

import signal
import tempfile
from datetime import date, timedelta
from pathlib import Path

import tests.conftest  # noqa: F401  (keeps every process from real services)
from flex_dagster.reports.bid_files import MAIN_FILES
from flex_dagster.system.atomic import write_atomically
from flex_models.market.calendar import time_label
from flex_models.market.rules import GATES
from flex_models.market.series import DAY_AHEAD, DEMAND, INTRADAY
from tests.drill.site import DrilledSite
from tests.homes import SMALL_SITE, dated, eve, fill, make_home, market, on, rows
from tests.services import HTML_PAGE, Services

DAYS = FIRST, SECOND, THIRD = [date(2026, 11, 4) + timedelta(n) for n in range(3)]
STARTS = {"balancing": (7, 45), "day-ahead": (11, 15), "intraday": (13, 30)}
DEADLINES = {"balancing": (9, 0), "day-ahead": (12, 0), "intraday": (15, 0)}
TROUBLE = ("run_failed", "gate_near", "cannot_be_met", "prices_missing", "bids_late")


def gate(site, day, name, event="bids_ready"):
    site.jump_to(eve(*STARTS[name], day))
    return site.alert(event, day, name)


def outage(day, unit):
    return f'\n[[outages]]\nunit = "{unit}"\nstart = {day}T00:00:00\nend = {day + timedelta(1)}T00:00:00\n'


def a_broken_site_file_and_a_blank_smard(site, day):
    valid = site.home.site_file.read_text()
    write_atomically(site.home.site_file, valid + '\n[[outages]]\nunit = "Engine\n')
    site.note("site.toml breaks, in the middle of an outage")
    site.alert("site_file_broken")
    assert "site.toml" in gate(site, day, "balancing")
    assert "site.toml" in site.bids(day, "balancing").document.warnings[0]
    write_atomically(site.home.site_file, valid)
    gate(site, day, "day-ahead")

    site.services.smard_blank_from = day
    site.note("SMARD goes blank")
    gate(site, day, "intraday")
    assert any(
        "Energy-Charts" in text for name, text in site.bids(day, "intraday").document.inputs.items() if "ahead" in name
    )
    site.services.smard_blank_from = None


def an_unreadable_week_a_rerun_and_an_outage(site, day):
    site.services.faults["energy_charts"] = lambda path, _: HTML_PAGE if "week" in path else None
    site.note("the weekly file of intraday prices is a maintenance page")
    gate(site, day, "balancing")
    assert any(INTRADAY in warning for warning in site.bids(day, "balancing").document.warnings)
    del site.services.faults["energy_charts"]

    sent = site.bids(day, "balancing")
    site.command("submitted", day, "--gate", "balancing")
    table = market(THIRD)
    fill(site.home, table[on(table, day) & (table["series"] == DEMAND[1])].assign(value=0.5), "import")
    site.jump_to(eve(8, 20, day))
    assert f"version {sent.version}" in site.command("run", day, "--gate", "balancing")
    site.alert("bids_replaced", day, "balancing")
    fill(site.home, table[on(table, day) & (table["series"] == DEMAND[1])], "import")
    gate(site, day, "day-ahead")
    orders = site.bids(day, "day-ahead")
    assert orders.follows == sent.version
    assert set() < set(orders.document.awards.won) <= set(sent.document.bids)

    write_atomically(site.home.site_file, site.home.site_file.read_text() + outage(day, "CHP"))
    site.note("the engine fails, after the awards")
    assert "CANNOT BE MET" in gate(site, day, "intraday", "cannot_be_met")
    assert "CANNOT BE MET" in "".join(site.command("bids", day).splitlines()[:3])


def a_restart_in_mid_run(site, day):
    site.jump_to(eve(7, 45, day))
    made = f"SELECT 1 FROM products WHERE day = '{day}' AND asset = 'market_data'"
    site.until("the balancing run is under way", lambda: rows(site.home, made))
    site.stop(signal.SIGKILL)
    assert site.bids(day, "balancing") is None
    site.note("flexbid is killed")
    site.jump_to(eve(7, 55, day))
    site.start()
    site.alert("bids_ready", day, "balancing")
    gate(site, day, "day-ahead")
    gate(site, day, "intraday")


def judge(site):
    """Each gate must have ended with valid bids or an alert, in time."""
    for day in DAYS:
        for name in GATES:
            due, bids = eve(*DEADLINES[name], day), site.bids(day, name)
            has_file = (site.home.day_folder(day, live=True) / MAIN_FILES[name]).exists()
            is_live = bids and bids.mode == "live" and bids.stored_at < due and has_file
            is_valid = is_live and not getattr(bids.document, "shortfalls", ())
            told = [b["event"] for at, b in site.alerts if at < due and (b["day"], b["gate"]) == (str(day), name)]
            print(f"{day} {name:<10} {f'bids at {time_label(bids.stored_at)}' if is_live else 'NO BIDS'}; {told}")
            assert is_valid or set(told) & set(TROUBLE)


def main():
    table, beginning = market(THIRD), eve(7, 30, FIRST)
    with tempfile.TemporaryDirectory() as folder, Services() as services:
        services.offer(table)
        home = make_home(Path(folder, "home"), text=f'{SMALL_SITE}\n[alerts]\nwebhook_url = "{services.url}/webhook"\n')
        known = dated(table)
        fill(home, known[(known["known_at"] <= beginning) | known["series"].isin(DEMAND)].drop(columns="known_at"))
        assert not rows(home, f"SELECT 1 FROM observations WHERE series = '{DAY_AHEAD}' AND day >= '{FIRST}'")
        site = DrilledSite(home, services, beginning)
        try:
            site.start()
            a_broken_site_file_and_a_blank_smard(site, FIRST)
            an_unreadable_week_a_rerun_and_an_outage(site, SECOND)
            a_restart_in_mid_run(site, THIRD)
            judge(site)
        except AssertionError:
            print(Path(folder, "ui.log").read_text())
            raise
        finally:
            site.stop(signal.SIGTERM)


if __name__ == "__main__":
    main()
