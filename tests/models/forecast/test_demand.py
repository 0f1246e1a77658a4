"""The site's demand and own generation on a day with no plan. All series here are synthetic."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flex_models.errors import FlexbidError
from flex_models.evaluation.scores import demand_scores
from flex_models.forecast import generation
from flex_models.forecast.demand import day_demand
from flex_models.forecast.generation import own_generation
from flex_models.market.history import HISTORY_DAYS, KnownSeries, grid_for
from flex_models.market.holidays import WORKDAY, day_types
from flex_models.market.rules import market_rules
from flex_models.market.series import DEMAND, GENERATION, SERIES, SOLAR, WIND
from tests.homes import DAY, SHARED, day_inputs, flexbid, market, needs_shared

WEDNESDAY = date(2025, 9, 17)
HOURS = np.arange(96) / 4
PV = GENERATION["pv"]


def known_on(day, tables):
    """From tables of [day, quarter hour], whose last row is the delivery day."""
    grid = grid_for(day)
    values = dict.fromkeys(SERIES, np.full(len(grid.slot), np.nan))
    for name, table in tables.items():
        year = np.vstack([np.full((HISTORY_DAYS + 1 - len(table), 96), np.nan), table])
        values[name] = year[grid.day_number, grid.slot]
    return KnownSeries(grid, None, values, dict.fromkeys(SERIES, frozenset()), frozenset(), frozenset())


def ending(table, days_before=1):
    """With nothing after the day that lies so many days before delivery."""
    return np.vstack([table[:-days_before], np.full((days_before, 96), np.nan)])


def sun_mw():
    clouds = np.random.default_rng(1).uniform(0.4, 1, (60, 1))
    return 40_000 * clouds * np.sin(np.pi * (HOURS // 1 - 6) / 13).clip(0).round(6)


def roof(site_mw, peak_mw=None, day=WEDNESDAY):
    known = known_on(day, {SOLAR: sun_mw()} | ({} if site_mw is None else {PV: site_mw}))
    return own_generation(known, "pv", peak_mw, lambda: known.today(SOLAR))


def test_a_plan_of_generation_needs_no_national_forecast_and_is_cut_to_the_peak():
    plan = np.linspace(0, 3, 96)[None]
    result = own_generation(known_on(WEDNESDAY, {PV: plan}), "pv", 2.0, lambda: pytest.fail("not needed"))
    assert result.source == generation.PLAN
    assert result.mw == pytest.approx(plan[0].clip(0, 2))
    assert "reaches 3 MW" in result.warnings[0]


def test_a_hole_in_the_plan_of_generation_is_an_error():
    plan = sun_mw() / 20_000
    plan[-1, 40:48] = np.nan
    with pytest.raises(FlexbidError, match="site_pv_mw has a gap of 2 h from 2025-09-17 10:00"):
        roof(plan, 2.0)


def test_an_east_roof_follows_the_national_forecast_through_glitches_and_outages():
    real = sun_mw() / 20_000 * np.where(HOURS < 12, 1.0, 0.5)
    metered = ending(real)
    metered[-2, 44], metered[-5:-3], metered[-1, :32] = 400, 0, 0.125
    result = roof(metered)
    assert result.source == generation.FORECAST
    assert result.mw == pytest.approx(np.where(HOURS < 8, 0.125, real[-1]))


@pytest.mark.parametrize(("day", "quarters"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
def test_wind_is_scaled_and_held_below_its_peak_when_the_clocks_change(day, quarters):
    national = np.random.default_rng(2).uniform(2000, 40_000, (30, 24)).repeat(4, axis=1)
    known = known_on(day, {WIND: national, GENERATION["wind"]: ending(national / 10_000)})
    result = own_generation(known, "wind", 3.0, lambda: known.today(WIND))
    assert len(result.mw) == quarters
    assert result.mw == pytest.approx((known.today(WIND) / 10_000).clip(0, 3))


def test_old_generation_gets_a_warning_and_then_gives_way_to_the_peak_or_an_error():
    real = sun_mw() / 20_000
    assert not any("stale" in warning for warning in roof(ending(real, 5)).warnings)
    stale = "The site's PV output (site_pv_mw) is stale: its newest value is from 2025-08-17"
    assert stale in roof(ending(real, 31)).warnings
    assumed = roof(ending(real, 32), 2.0)
    assert assumed.source == generation.ASSUMPTION
    assert "2025-08-16" in assumed.warnings[1]
    with pytest.raises(FlexbidError, match="newest value is from 2025-08-16"):
        roof(ending(real, 32))


def test_with_only_a_peak_generation_is_an_assumption_and_without_one_there_is_none():
    result = roof(None, 2.0)
    assert result.mw == pytest.approx(2 * sun_mw()[-1] / sun_mw().max())
    assert ["an assumption" in warning for warning in result.warnings] == [True]
    assert roof(None) is None


def works_mw(day, weekend=0.4):
    """Eight weeks up to `day` of a works with a day shift, a little noise, and rest on weekends and holidays."""
    rests = day_types(grid_for(day).days[-57:])[:, None] != WORKDAY
    shift = np.where((HOURS >= 6) & (HOURS < 18), 4.0, 2.0)
    return np.where(rests, weekend * shift, shift) * np.random.default_rng(3).normal(1, 0.01, (57, 96))


def demand_on(day, table, name=DEMAND[0]):
    """The product's row, and the warnings beside the one that says that there is no plan."""
    plans = {other: np.ones((1, 96)) for other in DEMAND}
    demand = day_demand(known_on(day, plans | {name: table}), ())
    return demand.mw[DEMAND.index(name)], " ".join(demand.warnings[1:])


@pytest.mark.parametrize("name", DEMAND)
@pytest.mark.parametrize(
    ("days_before", "quarters", "reading_mw"),
    [(1, slice(40, 41), 48), (1, slice(72, 96), 30), (1, slice(0, 96), 0), (2, slice(8, 20), 0), (7, slice(0, 60), 9)],
)
def test_a_glitch_is_left_out_and_named(name, days_before, quarters, reading_mw):
    real = works_mw(WEDNESDAY)
    metered = ending(real)
    metered[-1 - days_before, quarters] = reading_mw
    mw, warnings = demand_on(WEDNESDAY, metered, name)
    assert mw == pytest.approx(real[-1], rel=0.06)
    assert warnings.startswith(f"{name}: the forecast leaves out {(quarters.stop - quarters.start) / 4:g} h")
    assert f" {reading_mw} MW at {WEDNESDAY - timedelta(days_before)}" in warnings


@pytest.mark.parametrize("weekday", range(7))
def test_in_two_weeks_of_history_a_spike_on_any_day_is_named_with_its_time(weekday):
    day = WEDNESDAY + timedelta(weekday)
    for days_before in range(1, 15):
        metered = ending(np.full((15, 96), 2.5))
        metered[-1 - days_before, 41] = 70
        mw, warnings = demand_on(day, metered)
        assert mw == pytest.approx(2.5)
        assert f"70 MW at {day - timedelta(days_before)} 10:15" in warnings


def test_a_meter_that_is_dead_for_two_days_is_not_believed():
    metered = ending(works_mw(WEDNESDAY))
    metered[-3:-1] = 0
    assert demand_on(WEDNESDAY, metered)[0] == pytest.approx(works_mw(WEDNESDAY)[-1], rel=0.06)


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("weekday", range(7))
def test_a_lasting_change_of_level_is_followed_within_five_days(factor, weekday):
    day = WEDNESDAY + timedelta(weekday)
    real = works_mw(day)
    real[-6:] *= factor
    assert demand_on(day, ending(real))[0].mean() == pytest.approx(real[-1].mean(), rel=0.15)


def test_a_weekly_batch_is_forecast_and_is_no_glitch():
    real = works_mw(WEDNESDAY)
    real[::-7, 80:88] += 5
    mw, warnings = demand_on(WEDNESDAY, ending(real))
    assert mw == pytest.approx(real[-1], rel=0.06)
    assert not warnings


def test_a_net_demand_below_zero_is_forecast_through_a_glitch():
    real = works_mw(WEDNESDAY) - 7 * ((HOURS >= 10) & (HOURS < 15))
    metered = ending(real)
    metered[-2, 48] = -90
    mw, warnings = demand_on(WEDNESDAY, metered)
    assert mw == pytest.approx(real[-1], abs=0.2)
    assert "-90 MW" in warnings


@pytest.mark.parametrize("day", [date(2025, 10, 3), date(2025, 4, 22), date(2025, 3, 30), date(2025, 10, 26)])
def test_a_holiday_the_day_after_one_and_the_clock_changes_are_known(day):
    real, grid = works_mw(day), grid_for(day)
    mw, warnings = demand_on(day, ending(real))
    assert mw == pytest.approx(real[-1, grid.slot[grid.today]], rel=0.06)
    assert not warnings


@pytest.mark.parametrize("day", [date(2025, 5, 30), date(2023, 10, 2), date(2025, 12, 29)])
def test_a_bridge_day_lies_between_a_workday_and_a_saturday(day):
    assert 0.5 < demand_on(day, ending(works_mw(day)))[0].mean() / works_mw(day)[-1].mean() < 0.9


def test_a_break_at_christmas_is_no_new_level():
    day = date(2025, 1, 2)
    real = works_mw(day)
    real[[-7, -4]] *= 0.4
    mw, warnings = demand_on(day, ending(real))
    assert mw == pytest.approx(real[-1], rel=0.06)
    assert not warnings


def test_old_demand_gets_a_warning_and_then_stops_the_run_unless_there_is_a_plan():
    real = works_mw(WEDNESDAY)
    assert not demand_on(WEDNESDAY, ending(real, 5))[1]
    assert "is stale: its newest value is from 2025-09-11" in demand_on(WEDNESDAY, ending(real, 6))[1]
    assert "is stale: its newest value is from 2025-08-17" in demand_on(WEDNESDAY, ending(real, 31))[1]
    old = ending(real, 32)
    for planned in (0, 8):  # the start of a plan does not make the history fresh
        old[-1, :planned] = 1
        with pytest.raises(FlexbidError, match=r"electricity_demand_mw is too old .* from 2025-08-16"):
            demand_on(WEDNESDAY, old)
    old[-1] = 48
    assert demand_on(WEDNESDAY, old)[0] == pytest.approx(48)


def test_a_single_day_of_history_serves_with_a_warning_and_half_a_day_does_not():
    sunday = works_mw(WEDNESDAY)[-4:-3]
    metered = np.vstack([sunday, np.full((3, 96), np.nan)])
    mw, warnings = demand_on(WEDNESDAY, metered)
    assert mw == pytest.approx(sunday[0])
    assert "a glitch may pass for real demand" in warnings
    metered[0, 48:] = np.nan
    with pytest.raises(FlexbidError, match="2025-09-17 12:00 is missing, with no history"):
        demand_on(WEDNESDAY, metered)


def scores_of(table):
    known = known_on(WEDNESDAY, {DEMAND[1]: table})
    return demand_scores(replace(known, as_of=market_rules(WEDNESDAY).start(WEDNESDAY, "balancing")))


def test_the_score_sees_no_demand_after_the_morning_of_the_gate():
    real = np.full((30, 96), 2.0)
    real[-2, 28:], real[-1], real[-8] = 2.25, 2.25, 1.0
    assert scores_of(real) == [{"product": "heat", "count": 96, "mae_mw": 0.25 * 96, "naive_mae_mw": 1.25 * 96}]
    real[-2, :28] = 2.25
    assert scores_of(real)[0]["mae_mw"] < 0.2 * 96


def test_a_day_is_scored_only_where_it_and_last_week_are_stored():
    real = works_mw(WEDNESDAY)
    assert scores_of(ending(real)) == scores_of(real[-7:]) == []
    real[-8, :10] = np.nan
    assert scores_of(real)[0]["count"] == 86


@needs_shared
def test_the_demand_of_the_fault_folders():
    def demand_of(folder):
        table = pd.read_csv(SHARED / "faults" / folder / "demand.csv", parse_dates=["time"])
        rows = table.rename(columns={"time": "start"}).melt("start", var_name="series").assign(minutes=60, origin="")
        return day_inputs(rows, day=date(2025, 11, 12)).demand

    with pytest.raises(FlexbidError, match="2025-06-28"):
        demand_of("stale-demand")
    demand = demand_of("demand-outlier")
    assert demand.mw[0] == pytest.approx(1.6)
    assert "48 MW at 2025-11-11 10:00" in " ".join(demand.warnings)


def test_a_backtest_reports_the_demand_forecast_apart_from_the_prices(home):
    arguments = ("backtest", "--from", DAY, "--to", DAY, "--strategy", "ladder")
    result = flexbid(*arguments, "--json", home=home).json
    assert result["demand_forecasts"] == [
        pytest.approx({"product": s["product"], "mae_mw": s["mae_mw"] / 96, "naive_mae_mw": s["naive_mae_mw"] / 96})
        for s in demand_scores(day_inputs(market()).known)
    ]
    assert [score["product"] for score in result["demand_forecasts"]] == ["electricity", "heat", "cooling"]
    assert [(score["forecast"], len(score)) for score in result["forecasts"]] == [
        (name, 8) for name in ("day-ahead price", "intraday spread", "capacity price", "energy price")
    ]
    assert "The demand forecast" in Path(result["report"]).read_text()
    assert "The demand forecast" in flexbid(*arguments, home=home).out
