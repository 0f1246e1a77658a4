"""Reruns, what was submitted, replays, and bids that no longer fit: what is kept, and what is said."""

import re
import shutil
from dataclasses import replace
from datetime import timedelta
from html import unescape
from pathlib import Path
from unittest import mock

import pytest

from flex_dagster.home.folder import Home
from flex_dagster.runs import bid_folder
from flex_dagster.runs.day_view import current_page, notices_of
from flex_dagster.store import results
from flex_dagster.store.day_bids import DayBids
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.versions import changes
from flex_models.market.calendar import berlin_time
from tests.homes import DAY, add_to_site, attempt, eve, flexbid, materialize, rows
from tests.released.archives import unpack
from tests.service.test_light_imports import SOLVERS_AND_DAGSTER, TABLES_AND_PLOTS, loaded_by

OUTAGE = '[[outages]]\nunit = "{}"\nstart = {day}T00:00:00\nend = {day}T23:00:00'


@pytest.fixture(scope="module")
def tendered_twice(filled_home, tmp_path_factory):
    """A home with two live tenders, the second smaller and dearer; with that run's output and the alerts."""
    home = Home(tmp_path_factory.mktemp("twice") / "home")
    shutil.copytree(filled_home.path, home.path)
    with mock.patch("flex_dagster.clock.now", lambda: eve(8)), mock.patch("flex_dagster.runs.publishing.alert") as told:
        flexbid("run", DAY, home=home)
        smaller = home.site_file.read_text().replace("max_balancing_mw = 3", "max_balancing_mw = 1")
        home.site_file.write_text(smaller + "[fuel]\ngas_price_eur_per_mwh = 60\n")
        out = flexbid("run", DAY, home=home).out
    return home, out, [call.args[1:3] for call in told.call_args_list]


@pytest.fixture
def twice(tendered_twice, tmp_path, set_clock):
    shutil.copytree(tendered_twice[0].path, tmp_path / "twice")
    set_clock(eve(10))
    return Home(tmp_path / "twice")


@pytest.fixture
def planned(tmp_path, set_clock):
    """A released home with a live plan for DAY, on the evening before."""
    home = Home(tmp_path / "planned")
    unpack(2, home.path)
    home.day_folder(DAY, live=True).mkdir(parents=True)
    for name, text in (("day.html", ""), ("intraday.xlsx", ""), ("intraday-notes.txt", "run: flexbid live, version 1")):
        (home.day_folder(DAY, live=True) / name).write_text(text)
    set_clock(eve(18))
    return home


def page(home, live=True):
    text = (home.day_folder(DAY, live) / "day.html").read_text()
    return unescape(re.sub("</?code>", "`", text)).partition("<body>")[2]


def outdated_notices(home):
    return list(notices_of(home, DayBids.read(home.database, DAY)).outdated)


def bids_json(home):
    return flexbid("bids", DAY, "--json", home=home).json


def notice_of_awards(home, text):
    (home.path / "awards.csv").write_text(text + "\n")
    return attempt("awards", DAY, home.path / "awards.csv", home=home)


def submit(home, gate, version):
    return flexbid("submitted", DAY, "--gate", gate, "--version", version, home=home).out


def differing_bids(home):
    """Each version's bid in a product in which the first offers more, and at another price."""
    first, second = (each.document.bids for each in results.versions(home.database, Tender, DAY))
    return next(
        (old, new)
        for old in first
        for new in second
        if old.product == new.product
        and old.mw > new.mw
        and old.capacity_price != new.capacity_price
        and [bid.product for bid in first].count(old.product) == 1
    )


def test_a_rerun_says_everywhere_what_it_replaces_and_keeps_the_old_files(tendered_twice, twice):
    _, out, alerts = tendered_twice
    folder = twice.day_folder(DAY, live=True)
    assert [event for event, _ in alerts] == ["bids_ready", "bids_replaced"]
    for text in (out, alerts[1][1], (folder / "tender-notes.txt").read_text(), page(twice)):
        assert "Version 2 of the tender REPLACES version 1. Changed: " in text
        assert "If version 1 was sent, its bids that differ must be withdrawn" in text
        assert f"`flexbid submitted {DAY} --gate balancing --version N`" in text
    first, second = ((folder / "versions" / f"tender-{n}" / "tender.csv").read_text() for n in (1, 2))
    assert first != second == (folder / "tender.csv").read_text()
    assert " MW at " in flexbid("versions", DAY, home=twice).out


def test_an_unchanged_rerun_says_so_and_a_replay_says_that_it_is_one(twice, set_clock, webhook):
    set_clock(eve(8))
    assert "Version 3 of the tender is unchanged from version 2" in flexbid("run", DAY, home=twice).out
    assert [body["event"] for body in webhook] == ["bids_ready"]

    set_clock(eve(10))
    out = flexbid("run", DAY, home=twice).out
    assert out.startswith("The balancing gate closed at 2024-06-11 09:00. Version 4 of the tender is a REPLAY")
    assert "is a REPLAY" in page(twice, live=False).partition("<h1>")[0]
    assert "REPLAY" not in page(twice) + flexbid("bids", DAY, home=twice).out
    assert "no live version 4" in attempt("submitted", DAY, "--gate", "balancing", "--version", 4, home=twice).error

    (replay,) = results.versions(twice.database, Tender, DAY, "replay")
    results.save(twice.database, [replace(replay, day=DAY - timedelta(1))])
    assert flexbid("bids", DAY - timedelta(1), home=twice).out.startswith("Version 1 of the tender is a REPLAY")


def test_recorded_awards_follow_the_version_that_was_submitted(twice):
    old, new = differing_bids(twice)
    refused = notice_of_awards(twice, f"product,mw\n{old.product},{old.mw}").error
    assert f"fit version 1 of the tender: if you sent that, run `flexbid submitted {DAY} --gate balancing" in refused
    priced = notice_of_awards(twice, f"product,mw,capacity_price\n{old.product},1,{old.capacity_price}")
    assert "The prices of the recorded awards fit version 1" in priced.out

    assert "none is named as submitted" in notice_of_awards(twice, f"product,mw\n{old.product},1").out
    assert rows(twice, "SELECT capacity_price FROM awards") == [(new.capacity_price,)]
    submit(twice, "balancing", 1)
    assert rows(twice, "SELECT capacity_price FROM awards") == [(old.capacity_price,)]
    assert rows(twice, "SELECT DISTINCT version FROM tenders") == [(1,)]
    run = bids_json(twice)["runs"]["balancing"]
    assert (run["version"], run["submitted"], run["live_versions"]) == (1, 1, [1, 2])
    assert "Submitted" in page(twice) and "(version 1, ladder" in page(twice)

    assert notice_of_awards(twice, f"product,mw\n{old.product},{old.mw}").code == 0
    assert "matched with another version" in flexbid("submitted", DAY, "--gate", "balancing", home=twice).out


def test_later_gates_build_on_what_was_submitted(twice, set_clock):
    submit(twice, "balancing", 1)
    set_clock(eve(11, 20))
    flexbid("run", DAY, "--gate", "day-ahead", home=twice)
    bids = DayBids.read(twice.database, DAY)
    assert bids.awards.won and set(bids.awards.won) <= set(bids.versions["balancing"].live[0].document.bids)
    assert outdated_notices(twice) == []
    assert f"run `flexbid run {DAY} --gate day-ahead`" in submit(twice, "balancing", "none")
    assert rows(twice, "FROM tenders") == bids_json(twice)["tender"] == []

    flat = [o.model_copy(update={"curve": ((-500.0, 0.5), (4000.0, 0.5))}) for o in bids.orders.document.periods]
    other = bids.orders.document.model_copy(update={"periods": tuple(flat)})
    results.save(twice.database, [replace(bids.orders, document=other)])
    set_clock(eve(14))
    submit(twice, "day-ahead", 1)
    flexbid("run", DAY, "--gate", "intraday", home=twice)
    plan = results.current(twice.database, Plan, DAY).document
    ordered = {order.start: order for order in bids.orders.document.periods}
    on_the_hour = [period for period in plan.periods if period.start in ordered]
    assert [p.position_mw for p in on_the_hour] == [
        ordered[p.start].cleared_mw(p.day_ahead_price, 0.1) for p in on_the_hour
    ]
    assert plan.awards.won == () and outdated_notices(twice) == []

    assert "The day-ahead orders that count have changed" in submit(twice, "day-ahead", "none")
    submit(twice, "intraday", 1)
    flexbid("run", DAY, "--gate", "intraday", home=twice)
    assert rows(twice, "SELECT DISTINCT version, position_mw FROM plan") == [(2, 0.0)]
    assert rows(twice, "FROM orders") == bids_json(twice)["periods"] == outdated_notices(twice) == []


def test_a_day_is_settled_again_when_another_plan_is_named(planned, set_clock):
    plan = results.current(planned.database, Plan, DAY)
    results.save(planned.database, [plan])
    set_clock(berlin_time(DAY + timedelta(3)))
    flexbid("run", DAY, "--gate", "settlement", home=planned)
    assert results.unsettled_live_days(planned.database, DAY, DAY) == []
    submit(planned, "intraday", 1)
    assert results.unsettled_live_days(planned.database, DAY, DAY) == [DAY]
    assert rows(planned, "FROM settlements") == []


def test_mistakes_in_naming_a_version(twice, planned):
    for home, gate, version, message in (
        (twice, "balancing", "3", "the live ones are: 1, 2"),
        (twice, "balancing", "0", "write a number"),
        (twice, "day-ahead", "1", "no live version of the day-ahead orders"),
        (planned, "intraday", "none", "cannot do without its plan"),
    ):
        assert message in attempt("submitted", DAY, "--gate", gate, "--version", version, home=home).error
        assert rows(home, "FROM submissions") == []


def test_what_cannot_be_met_comes_first_everywhere(twice, set_clock, webhook):
    notice_of_awards(twice, "product,mw,capacity_price,energy_price\nPOS_08_12,9,5,100")
    set_clock(eve(11, 20))
    run = flexbid("run", DAY, "--gate", "day-ahead", home=twice)
    (shortfall,) = bids_json(twice)["shortfalls"]
    assert "POS_08_12" in shortfall and "checks FAILED: day_ahead_orders: promises_met" in run.err
    assert run.out.startswith(shortfall) and flexbid("bids", DAY, home=twice).out.startswith(shortfall)
    assert shortfall in page(twice).partition("<h1>")[0] and "Ready" not in page(twice)
    assert (twice.day_folder(DAY, live=True) / "day-ahead.csv").exists()

    set_clock(eve(14))
    result = materialize(twice, job="intraday")
    (failed,) = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert result.success and (failed.check_name, failed.severity.value) == ("promises_met", "ERROR")
    assert [body["event"] for body in webhook] == ["cannot_be_met"] * 2
    assert shortfall in webhook[0]["text"].splitlines()[1]


def test_the_page_has_the_plans_cost_and_is_renewed_when_awards_or_demand_come(planned, set_clock):
    bids, fresh = DayBids.read(planned.database, DAY), current_page(planned, DAY)
    cost = f"{sum(period.expected.total for period in bids.plan.document.periods):,.0f} EUR"
    assert cost in fresh and f"{bids.tender.document.expected.cost_eur:,.0f} EUR" not in fresh
    assert "Ready" in fresh and outdated_notices(planned) == []

    (planned.path / "demand.csv").write_text("time,heat_demand_mw\n2024-06-12T10:00Z,2.5\n")
    flexbid("import", planned.path / "demand.csv", home=planned)
    remedy = f"since version 1 of the intraday plan: run `flexbid run {DAY} --gate intraday`"
    assert f"The demand has changed (heat_demand_mw) {remedy}" in page(planned) and "Ready" not in page(planned)
    set_clock(berlin_time(DAY) + timedelta(hours=15))  # that hour is over
    assert outdated_notices(planned) == []

    notice_of_awards(planned, "product,mw")
    assert f"Other awards were recorded {remedy}" in page(planned)
    assert flexbid("bids", DAY, home=planned).out.startswith("OUTDATED: Other awards were recorded")


def test_a_change_of_the_site_file_outdates_only_the_days_that_it_bears_on(planned):
    unit = planned.site().plant[0].name
    add_to_site(planned, OUTAGE.format(unit, day=DAY + timedelta(1)))
    assert outdated_notices(planned) == []
    add_to_site(planned, OUTAGE.format(unit, day=DAY))
    assert [text[:35] for text in bids_json(planned)["outdated"]] == ["The site file has changed (outages)"]
    add_to_site(planned, "max_load = 0,5")
    assert "which cannot be read" in current_page(planned, DAY)


def test_the_page_and_its_notices_load_no_heavy_library(planned):
    code = f"""
from datetime import date, datetime
from flex_dagster import clock
from flex_dagster.runs import day_view
clock.now = lambda: datetime.fromisoformat("{eve(18).isoformat()}")
assert "Ready" in day_view.current_page(day_view.Home.open(sys.argv[1]), date.fromisoformat("{DAY}"))"""
    loaded = loaded_by(code, planned.path)
    assert "jinja2" in loaded and not loaded & (SOLVERS_AND_DAGSTER | TABLES_AND_PLOTS)


def test_a_crash_at_any_file_leaves_no_mix_and_is_noticed(twice, set_clock, monkeypatch):
    set_clock(eve(8, 30))
    folder = twice.day_folder(DAY, live=True)
    old = {file.name: file.read_bytes() for file in (folder / "versions" / "tender-2").iterdir()}
    old["regelleistung-capacity.json"] = b"[]"
    new = dict.fromkeys(("tender.xlsx", "tender.csv", "tender-notes.txt"), b"run: flexbid live, version 3")
    assert outdated_notices(twice) == []
    results.save(twice.database, [results.current(twice.database, Tender, DAY)])

    def crashing(method, steps):
        def step(path, *arguments, **options):
            if folder in (path.parent, *(target.parent for target in arguments)) and not next(steps, False):
                raise KeyboardInterrupt
            return method(path, *arguments, **options)

        return step

    for point in range(len(old) + len(new)):
        bid_folder.replace_files(folder, "balancing", old)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            steps = iter([True] * point)
            for name in ("unlink", "replace"):
                patch.setattr(Path, name, crashing(getattr(Path, name), steps))
            bid_folder.release(folder, "balancing", 3, new)
        left = {name: (folder / name).read_bytes() for name in old if (folder / name).exists()}
        assert left.items() <= old.items() or left.items() <= new.items()
        assert "does not hold all the files of version 3" in outdated_notices(twice)[0]
    bid_folder.release(folder, "balancing", 3, new)
    assert outdated_notices(twice) == [] and not (folder / "regelleistung-capacity.json").exists()


def test_the_files_of_a_release_that_kept_no_versions_are_kept_too(planned):
    folder = planned.day_folder(DAY, live=True)
    bid_folder.release(folder, "intraday", 2, {"intraday.xlsx": "new"})
    assert (folder / "versions" / "intraday-1" / "intraday-notes.txt").read_text().endswith("version 1")


def test_changes_name_products_and_times_and_ignore_forecasts(planned):
    tender, orders, plan = (results.current(planned.database, kind, DAY).document for kind in (Tender, Orders, Plan))

    def edited(document, key, numbers, **update):
        items = [
            item.model_copy(update=update if n in numbers else {}) for n, item in enumerate(getattr(document, key))
        ]
        return document.model_copy(update={key: tuple(items)})

    bid = tender.bids[0].model_copy(update={"product": "POS_08_12", "mw": 2, "capacity_price": 2.53})
    one, none = (tender.model_copy(update={"bids": bids}) for bids in ((bid,), ()))
    dearer = edited(one, "bids", [0], capacity_price=4.01)
    assert changes(one, dearer) == ["POS_08_12 from 2 MW at 2.53 to 2 MW at 4.01"]
    assert changes(one, none) == ["POS_08_12 from 2 MW at 2.53 to no bid"]
    assert changes(one, edited(one, "bids", [0], acceptance_probability=0.0)) == []
    assert changes(orders, edited(orders, "periods", [0], price_forecast=1.0)) == []
    assert changes(orders, edited(orders, "periods", [1, 2, 23], curve=((0.0, 9.0),))) == [
        "the bid curves from 01:00 until 03:00 and from 23:00 until 24:00"
    ]
    (told,) = changes(plan, edited(plan, "energy_bids", [0], mw=99))
    assert told.startswith(f"the {plan.energy_bids[0].direction} energy bids from ")
