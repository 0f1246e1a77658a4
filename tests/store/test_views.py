import csv
import io
import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import pytest

from flex_dagster.home.folder import Home
from flex_dagster.store import results
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.schema import MIGRATIONS
from flex_dagster.store.views import VIEWS
from flex_models.evaluation.ledger import LedgerRow, flat_row
from flex_models.market.calendar import berlin_time
from tests.homes import DAY, SMALL_SITE, TANK, eve, fill, flexbid, make_home, market
from tests.released.archives import unpack

PAGE = (Path(__file__).parents[2] / "docs" / "sql.md").read_text()


@pytest.fixture
def settled(tmp_path):
    """A home of store version 2 with a settled live day, and its recorded awards."""
    unpack(2, tmp_path)
    home = Home(tmp_path)
    home.database.prepare()
    return home


def select(home, query):
    """By a plain connection, in a zone that is neither Berlin's nor UTC. Values are as JSON has them."""

    def plain(value, kind):
        if kind == "TIMESTAMP WITH TIME ZONE":
            return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        return json.loads(value) if kind == "JSON" else value

    with duckdb.connect(home.database.path, read_only=True) as connection:
        connection.execute("SET TimeZone = 'America/New_York'")
        table = connection.sql(query)
        kinds = list(map(str, table.types))
        return [dict(zip(table.columns, map(plain, row, kinds), strict=True)) for row in table.fetchall()]


def shown_rows(home, day):
    """What each view should hold of a day, from `flexbid bids --json`."""
    bids, current = flexbid("bids", day, "--json", home=home).json, DayBids.read(home.database, day)

    def rows(stored, items, **beside):
        return [{"day": day, "version": stored.version, "mode": stored.mode, **beside, **item} for item in items]

    views = {
        "tenders": rows(current.tender, bids["tender"]),
        "orders": rows(current.orders, bids["periods"]),
        "plan": rows(current.plan, bids["plan"]),
        "energy_bids": rows(current.plan, bids["energy_bids"]),
    } | {"awards": [], "ledger": [], "settlements": []}
    if awards := bids["awards"]:
        holders = {"awards": current.recorded_awards, "plan": current.plan, "orders": current.orders}
        kind = next(kind for kind, stored in holders.items() if stored)
        views["awards"] = rows(holders[kind], awards["won"], kind=kind, source=awards["source"])
    if (settlement := bids["settlement"]) and current.settlement.mode == "live":
        lines = [
            flat_row(LedgerRow(**row))
            | {"start": row["start"], "cost_eur": pytest.approx(sum(row["realised"].values()))}
            for row in settlement["ledger"]
        ]
        totals = {key: pytest.approx(settlement[key]) for key in ("realised_cost", "day_ahead_only_eur")}
        for view, items in (("ledger", lines), ("settlements", [totals])):
            views[view] = rows(current.settlement, items, strategy=current.settlement.strategy)
    return views


def checked_views(home, day=DAY):
    """The views' rows of a day, which must equal `flexbid bids --json`."""
    views = shown_rows(home, day)
    for view, rows in views.items():
        assert select(home, f"FROM {view} WHERE day = '{day}'") == rows, view
    return views


def add_version(home, stored, **changes):
    return results.save(home.database, [replace(stored, **changes)])[0]


def origins(rows, keys=("version", "mode")):
    return {tuple(row[key] for key in keys) for row in rows}


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_the_views_equal_the_json_in_a_home_of_each_version(version, tmp_path):
    unpack(version, tmp_path)
    assert all(checked_views(Home(tmp_path)).values())


@pytest.mark.parametrize(
    ("day", "hours", "text", "strategy", "nested"),
    [
        (date(2024, 3, 31), 23, SMALL_SITE, "paper", ["hedge", "units_mw"]),
        (date(2024, 10, 27), 25, SMALL_SITE + TANK, "ladder", ["stores"]),
    ],
    ids=["23 hours", "25 hours"],
)
def test_the_views_equal_the_json_when_the_clocks_change(day, hours, text, strategy, nested, tmp_path, set_clock):
    home = make_home(tmp_path, text=text)
    fill(home, market(day, days_before=30, days_after=1))
    moments = {"balancing": eve(8, day=day), "day-ahead": eve(11, 20, day), "intraday": eve(13, 40, day)}
    for gate, moment in (moments | {"settlement": berlin_time(day + timedelta(3))}).items():
        set_clock(moment)
        flexbid("run", day, "--gate", gate, "--strategy", strategy, home=home)
    views = checked_views(home, day)
    for view in ("orders", "plan", "ledger"):
        assert sum(row["minutes"] for row in views[view]) == hours * 60
        assert len({row["start"] for row in views[view]}) == len(views[view])
    assert all(any(row[column] for row in views["plan"]) for column in nested)


def test_a_replay_never_shows_in_place_of_a_live_run_and_a_new_live_plan_ends_its_settlement(settled):
    before, bids = checked_views(settled), DayBids.read(settled.database, DAY)
    for stored in bids.by_gate.values():
        add_version(settled, stored, mode="replay")
    add_version(settled, bids.settlement, mode="replay", follows=2)
    assert checked_views(settled) == before

    plan = add_version(settled, bids.plan)
    views = checked_views(settled)
    assert (origins(views["plan"]), views["ledger"], views["settlements"]) == ({(3, "live")}, [], [])
    add_version(settled, bids.settlement, follows=plan.version)
    assert origins(checked_views(settled)["ledger"]) == {(3, "live")}


def test_a_day_with_no_live_run_shows_its_newest_bids_and_no_ledger(settled):
    bids, day = DayBids.read(settled.database, DAY), DAY + timedelta(1)
    for mode in ("late", "replay"):
        for stored in bids.by_gate.values():
            add_version(settled, stored, day=day, mode=mode)
    add_version(settled, bids.settlement, day=day, mode="replay", follows=2)
    views = checked_views(settled, day)
    assert (origins(views["tenders"] + views["orders"] + views["plan"]), views["ledger"]) == ({(2, "replay")}, [])
    assert all(checked_views(settled).values())


def test_awards_are_the_recorded_ones_else_the_plans_else_the_orders(settled):
    bids, day = DayBids.read(settled.database, DAY), DAY + timedelta(1)
    recorded = bids.recorded_awards.document
    assumed = recorded.model_copy(update={"source": "unknown", "won": bids.tender.document.bids})
    steps = [
        (bids.tender, bids.tender.document, set()),
        (bids.orders, bids.orders.document.model_copy(update={"awards": assumed}), {("orders", "unknown")}),
        (bids.plan, bids.plan.document, {("plan", "recorded")}),
        (bids.recorded_awards, recorded, {("awards", "recorded")}),
        (bids.recorded_awards, recorded.model_copy(update={"won": ()}), set()),  # a correction: nothing was won
    ]
    for stored, document, expected in steps:
        add_version(settled, stored, day=day, document=document)
        assert origins(checked_views(settled, day)["awards"], ("kind", "source")) == expected


def test_the_live_ledger_has_the_columns_and_types_of_a_backtests(settled):
    live, tested = (
        origins(select(settled, f"DESCRIBE {name}"), ("column_name", "column_type"))
        for name in ("ledger", "backtest_ledger")
    )
    assert tested - live == {("backtest", "VARCHAR")}
    assert live - tested == {("version", "INTEGER"), ("mode", "VARCHAR"), ("cost_eur", "DOUBLE")}


def test_the_views_of_products_give_the_current_version(settled):
    tender = DayBids.read(settled.database, DAY).tender.document.model_dump(mode="json")
    option = {"start": "2024-06-11T22:00:00Z", "start_price": 80.5, "drift": -1.5, "volatility": 12.0}
    option |= {"marginal_cost": 70.0, "steps": 12, "sell_value": 11.25, "buy_value": 2.25}
    documents = {
        "paper_tender": tender,
        "option_values": {"periods": [option]},
        "clusters": {"hourly": {"centres_mw": [[1, 2, 3], [4, 5, 6.5]]}, "block": {"centres_mw": [[7, 8, 9]]}},
        "price_forecasts": {},
    }
    with settled.database.writing() as connection:
        for version, mode in enumerate(("live", "live", "replay"), start=1):
            for asset, document in documents.items():
                row = [DAY, asset, version, mode, datetime.now(UTC), json.dumps(document)]
                connection.execute("INSERT INTO products VALUES (?, ?, ?, ?, 'run', ?, '{}', ?)", row)
            forecast = "INSERT INTO forecasts VALUES (?, 'price_forecasts', ?, 'price', ?, 60, 1, 0, ?, 9, [0, 9])"
            connection.execute(forecast, [DAY, version, option["start"], version])
    current = {"day": DAY, "version": 2, "mode": "live"}
    assert select(settled, "FROM paper_tenders") == [current | bid for bid in tender["bids"]]
    assert select(settled, "FROM option_values") == [current | option]
    assert [list(row.values()) for row in select(settled, "FROM clusters ORDER BY wind_mw")] == [
        [*current.values(), *centre]
        for centre in (("hourly", 0, 1, 2, 3), ("hourly", 1, 4, 5, 6.5), ("block", 0, 7, 8, 9))
    ]
    assert select(settled, "SELECT day, version, mode, median FROM current_forecasts") == [current | {"median": 2}]


def test_a_migration_replaces_the_views(settled, monkeypatch):
    with settled.database.writing() as connection:
        connection.execute("CREATE OR REPLACE VIEW tenders AS SELECT 'of an older release' AS product")
    monkeypatch.setattr("flex_dagster.store.database.MIGRATIONS", [*MIGRATIONS, ""])
    assert checked_views(settled)["tenders"]


def test_a_backup_and_a_query_have_the_views(settled, tmp_path):
    flexbid("backup", tmp_path / "copy", home=settled)
    for view, rows in shown_rows(settled, DAY).items():
        assert select(Home(tmp_path / "copy"), f"FROM {view}") == rows
        printed = csv.DictReader(io.StringIO(flexbid("query", f"FROM {view}", home=settled).out))
        assert [line.keys() for line in printed] == [row.keys() for row in rows]


def test_a_query_prints_lists_and_structs_as_json(settled):
    columns = ("triggers", "running", "expected")
    printed = csv.DictReader(io.StringIO(flexbid("query", "FROM plan", home=settled).out))
    assert [[json.loads(line[name]) for name in columns] for line in printed] == [
        [period[name] for name in columns] for period in shown_rows(settled, DAY)["plan"]
    ]


def test_the_manuals_queries_give_what_they_say(settled):
    bids = flexbid("bids", DAY, "--json", home=settled).json
    saving, afrr, won, curves, hours = (
        list(csv.reader(io.StringIO(flexbid("query", query, home=settled).out)))[1:]
        for query in re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    )
    money = bids["settlement"]
    assert saving == [["2024-06", "1", f"{money['day_ahead_only_eur'] - money['realised_cost']:.0f}.0"]]
    earned = [-money[kind]["afrr_capacity"] - money[kind]["afrr_energy"] for kind in ("realised", "expected")]
    assert afrr == [[str(DAY), *(f"{eur:.0f}.0" for eur in earned)]]
    shares = {bid["product"]: 0 for bid in bids["tender"]} | {bids["awards"]["won"][0]["product"]: 1}
    assert {product: float(share) for product, _, share in won} == shares
    points = [[f"{hour:02}:00", *point] for hour, order in enumerate(bids["periods"]) for point in order["curve"]]
    assert [[berlin, float(price), float(mw)] for berlin, price, mw in curves] == points
    running = [unit for period in bids["plan"] for unit in period["running"]]
    assert {unit: float(total) for unit, total in hours} == {unit: running.count(unit) / 4 for unit in running} != {}


def test_the_manual_names_every_table_and_view_and_the_views_columns(settled):
    for table in select(settled, "SHOW TABLES"):
        assert f"`{table['name']}`" in PAGE
    for view in VIEWS.keys() - {"current_products", "current_results", "current_submissions", "ledger"}:
        (line,) = re.findall(rf"^\| `{view}` \|.*", PAGE, re.MULTILINE)
        line += re.findall(r"^\| `tenders` \|.*", PAGE, re.MULTILINE)[0] * ("of `tenders`" in line)
        columns = {row["column_name"] for row in select(settled, f"DESCRIBE {view}")}
        assert columns - set(re.findall(r"`(\w+)`", line)) == {"day", "version", "mode"}, view
