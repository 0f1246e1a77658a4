"""What Dagster shows of a site's health, day by day."""

from datetime import timedelta

import dagster as dg
import pytest

from flex_dagster.assets.health import judged
from flex_dagster.definitions import definitions
from flex_dagster.runs.desk import Desk
from flex_dagster.store.day_bids import DayBids
from flex_dagster.triggers import sensors
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DEMAND
from tests.homes import DAY, add_to_site, eve, fill, market, materialize, rows

DAYS = [DAY - timedelta(2), DAY - timedelta(1), DAY]


@pytest.fixture
def instance():
    with dg.instance_for_test() as fresh:
        yield fresh


def statuses(home, instance, asset):
    days = definitions(home).resolve_assets_def(asset).partitions_def
    found = instance.get_status_by_partition(dg.AssetKey(asset), list(map(str, DAYS)), days)
    return [found[str(day)] and found[str(day)].value for day in DAYS]


def checks(result, name):
    return {check.partition: check for check in result.get_asset_check_evaluations() if check.check_name == name}


def figures(instance, asset, day=DAY):
    (record,) = instance.fetch_materializations(dg.AssetRecordsFilter(dg.AssetKey(asset), [str(day)]), 1).records
    return {label: value.value for label, value in record.asset_materialization.metadata.items()}


def spoil(home, day):
    table = market()
    fill(home, table[(table["series"] == DEMAND[1]) & (table["start"] == berlin_time(day))].assign(value=41.0))


def test_a_backfill_stores_its_good_days_and_marks_the_bad_one_alone(home, instance):
    spoil(home, DAYS[1])
    result = materialize(home, first=DAYS[0], instance=instance)
    (failure,) = result.get_step_failure_events()
    assert "2024-06-11, market_data: 2024-06-11 00:00: the heat demand is 41 MW" in (
        failure.step_failure_data.user_failure_data.description
    )
    assert rows(home, "SELECT day, count(*) FROM results GROUP BY day ORDER BY day") == [(DAYS[0], 4), (DAY, 4)]
    for asset in ("market_data", "tender", "paper_tender", "intraday_plan", "ledger"):
        assert statuses(home, instance, asset) == ["MATERIALIZED", "FAILED", "MATERIALIZED"], asset
    evaluations = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert {(check.partition, check.severity.value) for check in evaluations} == {("2024-06-11", "WARN")}
    assert "41 MW" in evaluations[0].description
    by = {day: check.metadata["checked by"].value for day, check in checks(result, "deliverable_by_pyomo").items()}
    assert by == {"2024-06-10": "Pyomo", "2024-06-12": "the cost curves"}


def test_a_backfill_neither_reddens_nor_takes_over_a_live_day(home, instance, set_clock):
    set_clock(eve(8))
    materialize(home, job="balancing", instance=instance)
    live = figures(instance, "tender")

    set_clock(eve(10))
    assert materialize(home, first=DAYS[1], job="balancing", instance=instance, strategy="paper").success
    assert figures(instance, "tender") == live | {"later run": figures(instance, "tender")["later run"]}
    assert figures(instance, "tender", DAYS[1])["strategy"] == "paper"

    spoil(home, DAY)
    result = materialize(home, first=DAYS[1], job="balancing", instance=instance)
    assert (
        statuses(home, instance, "market_data") == statuses(home, instance, "tender") == [None, *["MATERIALIZED"] * 2]
    )
    assert all(check.passed for check in result.get_asset_check_evaluations())
    assert "41 MW" in figures(instance, "tender")["later run"]
    assert DayBids.read(home.database, DAY).tender.version == 1


def test_a_backfill_leaves_what_is_not_due_yet(home, instance, set_clock):
    set_clock(eve(14))
    assert materialize(home, first=DAYS[1], instance=instance).success
    assert statuses(home, instance, "intraday_plan") == [None, "MATERIALIZED", "MATERIALIZED"]
    assert statuses(home, instance, "ledger") == [None] * 3


def test_a_missed_gate_fails_its_check_until_the_delivered_day_is_replayed(home, instance, set_clock):
    def sensed(moment):
        set_clock(moment)
        return [(e.asset_key.to_user_string(), e.partition, e.passed) for e in tick(context).asset_events]

    def tick(context):
        result = sensors.missed_gates(context)
        context.update_cursor(result.cursor)
        return result

    with dg.build_sensor_context(instance, resources={"desk": Desk(home=str(home.path))}) as context:
        assert sensed(eve(8, day=DAYS[1])) == []
        assert checks(materialize(home, day=DAYS[1], job="balancing"), "in_time")[str(DAYS[1])].passed
        assert sensed(eve(11, day=DAYS[1])) == []
        assert sensed(eve(9, 1)) == [
            ("intraday_plan", str(DAYS[0]), False),
            ("day_ahead_orders", str(DAYS[1]), False),
            ("tender", str(DAY), False),
        ]
        assert sensed(eve(9, 2)) == []

    replayed = checks(materialize(home, first=DAYS[1], job="balancing"), "in_time")
    assert [check.passed for check in replayed.values()] == [True, False]
    assert replayed[str(DAY)].description == "The balancing gate was MISSED: there were no bids by 2024-06-11 09:00"
    set_clock(berlin_time(DAY + timedelta(1)))
    assert list(judged(home, "balancing", [DAY], is_live=False)) == [(DAY, "in_time", None)]


def test_days_and_freshness_follow_the_home(home):
    add_to_site(home, "[rules]\nday_ahead_gate = 11:45:00")
    specs = {spec.key.to_user_string(): spec for spec in definitions(home).resolve_all_asset_specs()}
    assert specs["tender"].partitions_def.get_first_partition_key() == str(DAY - timedelta(42 - 28))
    assert {name: spec.freshness_policy.deadline_cron for name, spec in specs.items() if spec.freshness_policy} == {
        "tender": "0 9 * * *",
        "day_ahead_orders": "45 11 * * *",
        "intraday_plan": "0 15 * * *",
        "ledger": "30 8 * * *",
    }


def test_the_figures_are_numbers_that_agree_with_the_store(home, instance):
    result = materialize(home, instance=instance)
    for event in result.get_asset_materialization_events():
        assert any("| :--" in str(value.value) for value in event.materialization.metadata.values()), event.asset_key
    bids, ledger = DayBids.read(home.database, DAY), figures(instance, "ledger")
    realised = bids.settlement.document.realised
    assert ledger["realised cost EUR"] == pytest.approx(realised.total, abs=0.01)
    assert ledger["aFRR capacity revenue EUR"] == pytest.approx(-realised.afrr_capacity, abs=0.01)
    assert realised.afrr_capacity < 0
    won = figures(instance, "awards")
    assert 6 * (won["mean MW won up"] + won["mean MW won down"]) == pytest.approx(
        sum(bid.mw for bid in bids.awards.won), abs=0.1
    )
    ((error,),) = rows(
        home,
        """SELECT avg(abs(median - value)) FROM forecasts f JOIN observations o USING (series, day)
        WHERE asset = 'price_forecasts' AND series = 'day_ahead_eur_per_mwh'
            AND date_trunc('hour', f.start) = o.start""",
    )
    assert figures(instance, "forecast_errors")["error of the day-ahead price"] == pytest.approx(error, abs=0.01)
