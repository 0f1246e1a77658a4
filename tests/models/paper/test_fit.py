"""Eight weeks of made-up prices in one cluster: four of an old market, then four of a new one."""

from dataclasses import replace

import numpy as np
import pytest

from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY, NO_REQUEST
from flex_models.paper.clusters import CLUSTERS, Clusters, PaperClusters
from flex_models.paper.inputs import PaperInputs, StudyInputs
from flex_models.paper.options import IntradayOption
from tests.homes import day_inputs, market

HOURS = 28 * 24


@pytest.fixture(scope="module")
def day():
    return day_inputs(market())


def two_markets(day, late_days=0):
    """The series end so many days before the delivery day."""
    end = day.known.grid.today.start - 96 * late_days

    def series(old_hours, new_hours):
        values = np.full(len(day.known.grid.slot), np.nan)
        hourly = np.concatenate([np.resize(old_hours, HOURS), np.resize(new_hours, HOURS)])
        values[end - 8 * HOURS : end] = np.repeat(hourly, 4)
        return values

    swings = np.resize([10.0, -10.0], HOURS)
    swings[100:112] *= 100  # six spikes each way
    values = {
        DAY_AHEAD: series([50], [50]),
        INTRADAY: series([82, 22], 52 + swings),
        CAPACITY["positive"]: series([100], np.repeat([10, 20, 30, 40, 50, 60], 4)),
        ENERGY["positive"]: series([200], [80, NO_REQUEST]),
    }
    return DayInputs(day.site, replace(day.known, values=day.known.values | values))


def one_cluster(day):
    clusters = Clusters(np.zeros(len(day.known.grid.slot), dtype=int), np.zeros((CLUSTERS, 3)))
    return PaperClusters(clusters, clusters)


@pytest.mark.parametrize("late_days", [0, 30])
def test_neither_a_spike_nor_an_old_market_moves_the_daily_fit(day, late_days):
    daily = PaperInputs(two_markets(day, late_days), one_cluster(day))
    assert daily.drift_and_volatility == pytest.approx(np.array([[2, 10]] * CLUSTERS))
    offers = np.array(daily.menu(0, "positive").capacity)
    assert offers == pytest.approx(np.array([(9.99, 1), (19.99, 5 / 6), (29.99, 4 / 6)]))
    assert [daily.request_probability(0, "positive", eur) for eur in (50, 100)] == [0.5, 0]


def test_the_studys_fit_is_the_plain_one_of_all_days(day):
    year = two_markets(day)
    study = StudyInputs(year, year)
    study.clusters = one_cluster(day)
    variance = (672 * 30**2 + 660 * 10**2 + 12 * 1000**2) / 1344
    assert study.drift_and_volatility[0] == pytest.approx([2, variance**0.5])
    offers = np.array(study.menu(0, "positive").capacity)
    assert offers == pytest.approx(np.array([(29.99, 10 / 12), (59.99, 7 / 12), (99.99, 6 / 12)]))
    assert [study.request_probability(0, "positive", eur) for eur in (50, 100)] == [0.75, 0.5]


def test_options_that_are_handed_in_reach_the_tender(day):
    options = (IntradayOption(70.0, 1.0, 12.0, 60.0, 100),) * len(day.starts)
    assert PaperInputs(day, options=options).tender_problem().options == options
