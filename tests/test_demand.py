"""The site's demand and own generation on a day with no plan. All series here are synthetic."""

from datetime import date

import numpy as np
import pytest

from flex_models.errors import FlexbidError
from flex_models.forecast import generation
from flex_models.forecast.generation import own_generation
from flex_models.market.history import HISTORY_DAYS, KnownSeries, grid_for
from flex_models.market.series import GENERATION, SERIES, SOLAR, WIND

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
    assert "site_pv_mw is stale: its newest value is from 2025-08-17" in roof(ending(real, 31)).warnings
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
