"""The site's own PV or wind on the delivery day: its plan, else a forecast from its history, else an assumption."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.forecast.site_series import stale_warnings, unplanned_quarters, why_unusable
from flex_models.market.history import KnownSeries, mean_over
from flex_models.market.series import GENERATION, SOLAR, WIND, Renewable

PLAN = "the site's own plan"
FORECAST = "Germany's forecast, scaled as the site's recent days were"
ASSUMPTION = "an assumption: the same share of its peak as Germany's forecast is of Germany's peak"

NATIONAL: dict[Renewable, str] = {"pv": SOLAR, "wind": WIND}
_RECENT_DAYS = 14  # an assumption: enough to outvote a few faulty days, and few enough to follow the sun's height
_FEW_DAYS = 5


@dataclass(frozen=True)
class DayGeneration:
    mw: Floats  # per quarter hour, before any curtailment
    source: str
    warnings: tuple[str, ...] = ()


def own_generation(
    known: KnownSeries, kind: Renewable, peak_mw: float | None, national_mw: Callable[[], Floats]
) -> DayGeneration | None:
    """None if the site has neither the series nor a peak. `national_mw` is called only where the plan lacks values."""
    name = GENERATION[kind]
    if peak_mw is None and np.isnan(known.values[name]).all():
        return None
    mw, missing = known.today(name), unplanned_quarters(known, name)
    source, warnings = PLAN, []
    if peak_mw is not None and (mw > peak_mw).any():
        warnings.append(f"{name}: the plan reaches {np.nanmax(mw):g} MW, and is cut to the peak of {peak_mw:g} MW")
    if missing.any():
        estimate = _estimate(known, kind, peak_mw, national_mw)
        mw, source = np.where(missing, estimate.mw, mw), estimate.source
        warnings += [f"{name}: {missing.sum() / 4:g} h have no plan, and use {source}", *estimate.warnings]
    return DayGeneration(mw.clip(0.0, peak_mw), source, tuple(warnings))


def _estimate(
    known: KnownSeries, kind: Renewable, peak_mw: float | None, national_mw: Callable[[], Floats]
) -> DayGeneration:
    name, grid = GENERATION[kind], known.grid
    site, national = _recent_hours_mw(known, kind)
    obstacle = why_unusable(known, name)
    if obstacle is None and len(site):
        warnings = stale_warnings(known, name)
        if len(site) < _FEW_DAYS:
            warnings.append(f"{name}: the forecast rests on only {len(site)} of the {_RECENT_DAYS} days it should have")
        ratios = _hourly_ratios(site, national, kind)
        return DayGeneration(ratios[grid.slot[grid.today] // 4] * national_mw(), FORECAST, tuple(warnings))

    obstacle = obstacle or f"{name} has no past hour in which {NATIONAL[kind]} is known and above zero"
    if peak_mw is None:
        raise FlexbidError(f"{obstacle}; import recent values or the day's plan, or give the peak in the site file")
    today_mw = national_mw()
    national_peak_mw = np.nanmax(np.append(known.values[NATIONAL[kind]][: grid.today.start], today_mw))
    if not national_peak_mw > 0:
        raise FlexbidError(f"{NATIONAL[kind]} is never above zero, so {name} cannot be estimated: fetch or import it")
    has_series = not np.isnan(known.values[name]).all()
    return DayGeneration(peak_mw * today_mw / national_peak_mw, ASSUMPTION, (obstacle,) * has_series)


def _recent_hours_mw(known: KnownSeries, kind: Renewable) -> tuple[Floats, Floats]:
    """The site's and Germany's [day, hour] on the newest days that have both. Germany's is 0 where either lacks."""
    site, national = (mean_over(known.by_day(name)[:-1], 4) for name in (GENERATION[kind], NATIONAL[kind]))
    national = np.where(np.isnan(site + national), 0.0, national)
    days = np.flatnonzero(national.any(axis=1))[-_RECENT_DAYS:]
    return site[days], national[days]


def _hourly_ratios(site_mw: Floats, national_mw: Floats, kind: Renewable) -> Floats:
    """A roof's direction and shade give each hour its own ratio. Wind has one for the whole day."""
    ratios = np.full(24, _median_ratio(site_mw, national_mw))
    if kind == "pv":
        for hour in np.flatnonzero(national_mw.any(axis=0)):
            ratios[hour] = _median_ratio(site_mw[:, hour], national_mw[:, hour])
    return ratios


def _median_ratio(site_mw: Floats, national_mw: Floats) -> float:
    """The factor with the least absolute error, which a glitch or a short outage hardly moves."""
    there = national_mw > 0
    ratios = site_mw[there] / national_mw[there]
    order = ratios.argsort()
    weights = national_mw[there][order].cumsum()
    return float(ratios[order][np.searchsorted(weights, weights[-1] / 2)])
