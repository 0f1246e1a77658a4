"""Scenarios that are whole days. They come from real past days, so a price gap lasts as long as it really did, and
requests come with the intraday prices that they really came with."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.forecast.profiles import last_known, recent_mean
from flex_models.market.history import KnownSeries
from flex_models.market.series import DAY_AHEAD, ENERGY, GAS, NO_REQUEST

DAYS = 20
_FIT_DAYS = 42
_MOST_GAP_EUR_PER_MWH = 100  # in a fit, so that no spike decides it


class MarketDays(NamedTuple):
    """The prices of some days, real or possible. Arrays are [day, quarter hour]."""

    day_ahead: Floats
    intraday: Floats
    energy: Floats  # [up or down, day, quarter hour]: the marginal aFRR price, or NO_REQUEST
    fuel_eur_per_mwh: float

    def without_requests(self) -> "MarketDays":
        return self._replace(energy=np.full(self.energy.shape, NO_REQUEST))


class ScenarioDays:
    def __init__(self, known: KnownSeries, deviations: Floats) -> None:
        """`deviations` are the intraday index less the day-ahead price, on the whole grid."""
        self._known, self._slots = known, known.grid.slot[known.grid.today]
        self._prices, self._deviations = known.by_day(DAY_AHEAD)[:-1], known.grid.by_day(deviations)[:-1]

    def flattening(self, prices: Floats) -> Floats:
        """Per quarter hour: the part of the gap to the intraday price that is no chance. It evens out these day-ahead
        prices' peaks and troughs, as it lately did."""
        return _peaks(prices) @ self._flattening_per_eur

    def around(self, prices: Floats, fuel_eur_per_mwh: float, which: slice = slice(None)) -> MarketDays:
        """What may follow on these day-ahead prices, per quarter hour. By chance alone, the gap is zero on average."""
        past = self._newest(np.isfinite(self._prices + self._deviations))[which]
        by_chance = np.zeros((1, len(prices)))
        if len(past):
            by_chance = np.nan_to_num(self._deviations[past] - self.flattening(self._prices[past]))[:, self._slots]
        count = max(len(past), 1)
        energy = [self._requests(name, prices, past, which) for name in ENERGY.values()]
        intraday = prices + self.flattening(prices) + by_chance - by_chance.mean(axis=0)
        count = max(count, *map(len, energy))
        return MarketDays(
            day_ahead=np.tile(prices, (count, 1)),
            intraday=np.resize(intraday, (count, len(prices))),
            energy=np.array([np.resize(each, (count, len(prices))) for each in energy]),
            fuel_eur_per_mwh=fuel_eur_per_mwh,
        )

    def auctions(self, forecast: Distribution, pairs: int) -> Floats:
        """[day, quarter hour]: day-ahead prices that miss the forecast as past days missed what went before them, and
        by as much as it expects to. Each comes with its mirror image."""
        usual = (last_known(self._prices) + recent_mean(self._prices, 5)) / 2
        surprises = (self._prices - usual)[self._newest(np.isfinite(self._prices - usual))][:, self._slots]
        surprises = np.nan_to_num(surprises[::-1][:pairs]) if len(surprises) else np.zeros((1, len(self._slots)))
        size = np.abs(forecast.scenarios - forecast.mean[:, None]) @ WEIGHTS
        errors = size * surprises / np.maximum(np.abs(surprises).mean(axis=1, keepdims=True), 1e-9)
        return forecast.mean + np.stack([errors, -errors], axis=1).reshape(-1, len(self._slots))

    def gas_error_eur_per_mwh(self, age_days: int) -> float:
        """By how much the hub's price lately moved in so many days."""
        prices = self._known.by_day(GAS)[-_FIT_DAYS:, 48]
        moves = np.abs(prices[age_days:] - prices[: len(prices) - age_days]) if age_days < len(prices) else prices[:0]
        return float(np.sqrt(np.mean(moves[np.isfinite(moves)] ** 2))) if np.isfinite(moves).any() else 0.0

    @cached_property
    def _flattening_per_eur(self) -> Floats:
        past = self._newest(np.isfinite(self._prices + self._deviations), _FIT_DAYS)
        peaks, gaps = (
            _peaks(self._prices[past]),
            self._deviations[past].clip(-_MOST_GAP_EUR_PER_MWH, _MOST_GAP_EUR_PER_MWH),
        )
        known = np.isfinite(peaks.sum(axis=-1) + gaps)
        if not known.any():
            return np.zeros(peaks.shape[-1])
        return np.linalg.lstsq(peaks[known], gaps[known])[0].clip(-1, 0)

    def _requests(self, name: str, prices: Floats, past: Floats, which: slice) -> Floats:
        """Each past day's marginal prices, moved with the day-ahead price as far as they lately followed it."""
        energy = self._known.by_day(name)[:-1]
        if not len(past) or np.isnan(energy[past]).mean() > 0.5:
            past = self._newest(np.isfinite(self._prices) & ~np.isnan(energy))[which]
        paid, then = energy[past], self._prices[past]
        was_paid = np.isfinite(paid + then)
        if was_paid.sum() < 2 or not np.ptp(then[was_paid]):
            return np.full((max(len(past), 1), len(prices)), NO_REQUEST)
        tamed = paid[was_paid].clip(*np.quantile(paid[was_paid], (0.02, 0.98)))
        follows = np.clip(np.polyfit(then[was_paid], tamed, 1)[0], -1, 1)
        moved = paid[:, self._slots] + follows * (prices - then[:, self._slots])
        return np.where(was_paid[:, self._slots], moved, NO_REQUEST)

    @staticmethod
    def _newest(is_known: Floats, count: int = DAYS) -> Floats:
        return np.flatnonzero(is_known.mean(axis=1) > 0.9)[-count:]


def _peaks(prices: Floats) -> Floats:
    """[..., quarter hour, 2]: how far each price lies above the two hours around it, and those above the day."""
    padded = np.concatenate([prices[..., :1]] * 4 + [prices] + [prices[..., -1:]] * 4, axis=-1)
    nearby = np.lib.stride_tricks.sliding_window_view(padded, 9, axis=-1).mean(axis=-1)
    return np.stack([prices - nearby, nearby - prices.mean(axis=-1, keepdims=True)], axis=-1)
