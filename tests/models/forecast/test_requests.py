"""aFRR energy requests, for bids that plants place. All series here are synthetic."""

from datetime import date

import numpy as np
import pytest

from flex_models.forecast.energy import forecast_energy, plain_energy
from flex_models.forecast.features import System
from flex_models.market.history import HISTORY_DAYS, grid_for
from flex_models.market.series import NO_REQUEST

GRID = grid_for(date(2025, 12, 17))
DAYS = HISTORY_DAYS + 1
CHANCE, PREMIUM, NOISE = 0.45, 12, 15


def market(seed, slope, known_days, shift):
    """Prices of `slope` times the day-ahead price plus a premium. The last day is dearer by `shift`."""
    rng = np.random.default_rng(seed)
    day_ahead = 90 + 10 * rng.standard_normal((DAYS, 1)) + 25 * np.sin(np.arange(96) * np.pi / 24)
    day_ahead[-1] += shift
    prices = slope * day_ahead + PREMIUM + NOISE * rng.standard_normal((DAYS, 96))
    prices[rng.random(prices.shape) > CHANCE] = NO_REQUEST
    prices[: -2 - known_days] = prices[-2:] = np.nan
    system = System(*(gw + rng.standard_normal((DAYS, 1)) + rng.random((DAYS, 24)) for gw in (20, 5, 55)))
    return prices, day_ahead, system


def assert_calibrated(forecast, usual_prices):
    """For a bid at the usual price, half of the requests come, and the excess is that of half a normal curve."""
    bids = list(enumerate(usual_prices[:, None]))
    assert np.mean([forecast.chance_above(*bid) for bid in bids]) == pytest.approx(CHANCE / 2, abs=0.08)
    assert np.mean([forecast.mean_excess(*bid) for bid in bids]) == pytest.approx(CHANCE * NOISE * 0.4, abs=1.5)


@pytest.mark.parametrize("shift", [-80, 120])
@pytest.mark.parametrize("slope", [1, -1, 0])
def test_requests_are_calibrated_on_a_day_far_from_the_recent_prices(slope, shift):
    prices, day_ahead, system = market(0, slope, known_days=40, shift=shift)
    assert_calibrated(forecast_energy(prices, day_ahead, system, GRID), slope * day_ahead[-1] + PREMIUM)


def test_a_flat_day_ahead_price_and_gaps_leave_a_forecast():
    prices, day_ahead, system = market(1, slope=0, known_days=40, shift=0)
    day_ahead[:] = 80
    prices[-9:-6] = day_ahead[-14] = np.nan
    prices[-4] = NO_REQUEST
    assert_calibrated(forecast_energy(prices, day_ahead, system, GRID), np.full(96, PREMIUM))


@pytest.mark.parametrize("slope", [1, -1, 0])
def test_the_stand_in_follows_the_day_ahead_price_after_five_days(slope):
    prices, day_ahead, _ = market(2, slope, known_days=5, shift=40)
    assert_calibrated(plain_energy(prices, day_ahead), slope * day_ahead[-1] + PREMIUM)
