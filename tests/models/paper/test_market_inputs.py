from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time, block_hours, clock_label, period_starts
from flex_models.market.series import DAY_AHEAD, DEMAND, FUNDAMENTALS, INTRADAY, LOAD, NO_REQUEST, SERIES, WIND
from flex_models.paper.cluster_statistics import PriceCurve
from flex_models.paper.inputs import PaperInputs
from flex_models.paper.strategy import PaperStrategy
from tests.homes import DAY, day_inputs, eve, market, on


def test_days_with_23_and_25_hours():
    spring, autumn = date(2020, 3, 29), date(2019, 10, 27)
    assert [len(period_starts(day, 15)) for day in (spring, autumn)] == [92, 100]
    assert [block_hours(day, 0) for day in (spring, autumn)] == [3, 5]
    assert [clock_label(start) for start in period_starts(autumn, 60)[1:5]] == ["01:00", "02:00A", "02:00B", "03:00"]


def test_a_bid_wins_only_strictly_below_and_idle_quarter_hours_count():
    curve = PriceCurve(np.array([NO_REQUEST] * 6 + [10, 20, 20, 40]))
    assert [curve.probability(bid) for bid in (9.99, 10, 20, 40)] == pytest.approx([0.4, 0.3, 0.1, 0])
    assert curve.offers((0.75,), 0.01, -100, 100)[0] == pytest.approx((9.99, 0.4))


def test_clusters_recover_the_volatility_of_windy_and_calm_hours():
    table = market()
    rows = {name: table["series"] == name for name in SERIES}
    windy = table.loc[rows[WIND], "start"].dt.day_of_year.to_numpy() % 2 == 0
    table.loc[rows[WIND], "value"] = np.where(windy, 40_000, 38_000 * 0.1)
    swing = np.where(windy, 30, 5) * np.resize([1, -1], len(windy))
    table.loc[rows[INTRADAY], "value"] = np.repeat(table.loc[rows[DAY_AHEAD], "value"].to_numpy() + 2 + swing, 4)
    inputs = PaperInputs(day_inputs(table))
    drift, volatility = inputs.drift_and_volatility.T
    assert volatility == pytest.approx(np.where(inputs.clusters.hourly.centres_mw[:, 0] > 20_000, 30, 5), rel=0.02)
    assert drift == pytest.approx([2] * 4, abs=4)


def test_four_weeks_with_gaps_are_enough():
    table = market(days_before=28)
    lost = np.random.default_rng(0).random(len(table)) < 0.03
    table = table[on(table, DAY) | ~(lost | on(table, DAY - timedelta(9)))]
    assert PaperStrategy(day_inputs(table)).tender().bids


def test_too_little_history_is_refused():
    with pytest.raises(FlexbidError, match=r"too little history .* known for 14 days"):
        PaperStrategy(day_inputs(market(days_before=14)))


def test_a_hole_in_the_days_demand_is_refused():
    table = market()
    hole = (table["series"] == DEMAND[1]) & (table["start"] == berlin_time(DAY) + timedelta(hours=9))
    with pytest.raises(FlexbidError, match="heat_demand_mw has a gap of 1 h from 2024-06-12 09:00"):
        PaperStrategy(day_inputs(table[~hole]))


def test_missing_and_faulty_forecasts_are_estimated_with_a_warning():
    table = market()
    first_hour = table["start"] == berlin_time(DAY)
    true_mw = day_inputs(table).fundamentals.mw
    table.loc[first_hour & (table["series"] == WIND), "value"] *= 0.2
    faulty = day_inputs(table[~(on(table, DAY) & (table["series"] == LOAD))])
    today = faulty.known.grid.today
    assert faulty.fundamentals.mw[WIND][today] == pytest.approx(true_mw[WIND][today], rel=0.3)
    assert faulty.fundamentals.mw[LOAD][today] == pytest.approx(true_mw[LOAD][today], rel=0.1)
    assert (
        "wind_forecast_mw: 1 h of the day are missing or faulty, and were estimated" in faulty.check_inputs().warnings
    )
    estimated = "No forecast of Germany's load was at hand, so the bids use an estimate from history alone"
    assert estimated in faulty.check_inputs().warnings


@pytest.mark.parametrize("strict", [False, True])
def test_nothing_published_after_the_tender_changes_it(strict):
    table = market()
    changed = table.copy()
    for name, rows in table.groupby("series"):
        if name not in DEMAND and (strict or name not in FUNDAMENTALS):
            later = rows.index[SERIES[name].known_at(pd.DatetimeIndex(rows["start"])) > eve(7, 45)]
            changed.loc[later, "value"] *= 1.7
    assert (changed["value"] != table["value"])[on(table, DAY - timedelta(1))].any()
    first, second = (PaperStrategy(day_inputs(t, strict=strict)).tender() for t in (table, changed))
    assert first == second


def test_without_strict_the_days_forecasts_stand_in_and_the_tender_says_so():
    table = market()
    changed = table.copy()
    changed.loc[on(table, DAY) & (table["series"] == WIND), "value"] += 25_000
    first, second = (PaperStrategy(day_inputs(t)).tender() for t in (table, changed))
    assert first.expected != second.expected
    assert any("stand in for a vendor's" in warning for warning in first.warnings)
