"""How good a day's forecasts were, beside naive ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.forecast.demand import forecast_demand
from flex_models.forecast.distribution import Distribution
from flex_models.market.history import KnownSeries
from flex_models.market.series import CAPACITY, DAY_AHEAD, DEMAND, ENERGY, NO_REQUEST
from flex_models.plant.units import PRODUCTS

_DECILES = np.arange(1, 10) / 10


def forecast_scores(forecasts: PriceForecasts, morning: DayInputs, afterwards: DayInputs) -> list[dict[str, Any]]:
    """Per forecast: the number of prices, and sums over them. Prices are scored where there was one."""
    naive = forecast_prices(morning, "balancing", use_models=False)
    scores = []
    for (subject, ours, real), (_, yardstick, _) in zip(
        _pairs(forecasts, afterwards), _pairs(naive, afterwards), strict=True
    ):
        there = np.isfinite(real)
        score: dict[str, Any] = {"forecast": subject, "count": int(there.sum())}
        for prefix, forecast in (("naive_", yardstick), ("", ours)):
            errors = real[there] - np.array([forecast.quantile(level)[there] for level in _DECILES])
            score[f"{prefix}mae"] = float(np.abs(errors[4]).sum())
            score[f"{prefix}pinball"] = float((errors * (_DECILES[:, None] - (errors < 0))).mean(axis=0).sum())
        scores.append(score | {f"below_{10 * (n + 1)}": int((errors[n] < 0).sum()) for n in (0, 4, 8)})
    return scores


def median_errors(forecasts: PriceForecasts, afterwards: DayInputs) -> dict[str, float]:
    """Per forecast: the mean absolute error of its median, over the times that had a price."""
    errors: dict[str, list[float]] = {}
    for subject, forecast, real in _pairs(forecasts, afterwards):
        errors.setdefault(subject, []).extend(np.abs(forecast.quantile(0.5) - real)[np.isfinite(real)])
    return {subject: float(np.mean(each)) for subject, each in errors.items() if each}


def demand_scores(morning: KnownSeries) -> list[dict[str, Any]]:
    """Per product: summed errors of the forecast that a site with no plan would have had, and of last week's values.

    A quarter hour is scored if it is stored and both have a value for it.
    """
    grid, metered, scores = morning.grid, _as_metered(morning), []
    for name, product in zip(DEMAND, PRODUCTS, strict=True):
        real = morning.today(name)
        naive_errors = np.abs(metered.by_day(name)[-8, grid.slot[grid.today]] - real)
        if np.isnan(naive_errors).all():
            continue
        errors = np.abs(forecast_demand(metered, name).mw - real)
        there = ~np.isnan(errors + naive_errors)
        sums = {"mae_mw": float(errors[there].sum()), "naive_mae_mw": float(naive_errors[there].sum())}
        scores.append({"product": product, "count": int(there.sum())} | sums)
    return scores


def _as_metered(known: KnownSeries) -> KnownSeries:
    """With the demand only up to the last full hour, as an hourly reading is not complete before its end."""
    assert known.as_of is not None
    past = np.arange(len(known.grid.slot)) < known.grid.index(known.as_of) // 4 * 4
    return replace(known, values={name: np.where(past, known.values[name], np.nan) for name in DEMAND})


def _pairs(forecasts: PriceForecasts, afterwards: DayInputs) -> Iterator[tuple[str, Distribution, Floats]]:
    known = afterwards.known
    if forecasts.day_ahead:
        yield "day-ahead price", forecasts.day_ahead, known.today(DAY_AHEAD)
    if forecasts.spread:
        yield "intraday spread", forecasts.spread, afterwards.intraday_deviations[known.grid.today]
    for direction in forecasts.capacity:
        marginal = known.by_day(CAPACITY[direction])[-1, ::16]
        yield "capacity price", forecasts.capacity[direction], np.where(marginal > 0, marginal, NO_REQUEST)
        if forecasts.energy:
            yield "energy price", forecasts.energy[direction], known.today(ENERGY[direction])
