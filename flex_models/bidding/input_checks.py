"""Whether the known series are plausible, long and recent enough to bid on, and what should be said of them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.forecast.fundamentals import FROM_HISTORY, FROM_WEATHER, STAND_IN, Fundamentals
from flex_models.forecast.site_series import STALE_AFTER_DAYS, USELESS_AFTER_DAYS
from flex_models.market.calendar import berlin_time
from flex_models.market.history import HISTORY_DAYS, KnownSeries
from flex_models.market.series import DAY_AHEAD, ENERGY, FUNDAMENTALS, INTRADAY, SERIES
from flex_models.warning_marks import SYNTHETIC_MARKET

SYNTHETIC = "synthetic"  # the origin of the demo's market
_FEWEST_DAYS = 20  # what is left of four weeks after publication delays and a few gaps
_FEWEST_ENERGY_DAYS = 5


def require_plausible(known: KnownSeries) -> None:
    for name, values in known.values.items():
        if (faults := SERIES[name].implausible(values)).any():
            day = known.grid.days[known.grid.day_number[faults.argmax()]]
            raise FlexbidError(f"{day}: {SERIES[name].complaint(values[faults][0])}")
    # Some services answer with zeros for prices that are not out yet.
    for day, prices in zip(known.grid.days[-2:], known.by_day(DAY_AHEAD)[-2:], strict=True):
        if (prices == 0).all():
            raise FlexbidError(f"{DAY_AHEAD} is zero for all of {day}: import the real prices")


def require_history(known: KnownSeries, names: Iterable[str]) -> None:
    for name in names:
        if (days := known.days_known(name)) < _FEWEST_DAYS:
            raise FlexbidError(
                f"too little history for {known.grid.day}: {name} is known for {days} days of the year before, and "
                "about four weeks are needed; run `flexbid fetch`, or import more"
            )
        require_recent(known, name)


def require_recent(known: KnownSeries, name: str) -> None:
    if not is_recent(known, name):
        raise FlexbidError(
            f"{name} has a gap: no value in the {USELESS_AFTER_DAYS} days before {known.grid.day}: fetch or import it"
        )


def is_recent(known: KnownSeries, name: str) -> bool:
    return age_days(known, name) <= USELESS_AFTER_DAYS


def has_energy_history(known: KnownSeries) -> bool:
    return all(known.days_known(name) >= _FEWEST_ENERGY_DAYS and is_recent(known, name) for name in ENERGY.values())


def stale_warnings(known: KnownSeries, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        f"{SERIES[name].label} is stale: its newest value is from {known.grid.days[-1 - age]}"
        for name in names
        if (age := age_days(known, name)) > STALE_AFTER_DAYS
    )


def late_warnings(known: KnownSeries, names: Iterable[str]) -> tuple[str, ...]:
    """Of each series that is stale, or lacks the newest day that should be published by now."""
    return tuple(text for name in names for text in stale_warnings(known, [name]) or _newest_day_warnings(known, name))


def _newest_day_warnings(known: KnownSeries, name: str) -> tuple[str, ...]:
    if known.as_of is None:
        return ()
    days = known.grid.days[-1 - STALE_AFTER_DAYS :]
    midnights = pd.DatetimeIndex([berlin_time(day) for day in days], tz="UTC")
    due = np.flatnonzero(SERIES[name].known_at(midnights) <= known.as_of)
    if not len(due) or np.isnan(known.by_day(name)[due[-1] - len(days)]).mean() <= 0.5:
        return ()
    late_day = days[due[-1]]
    return (f"{SERIES[name].label} is missing for {late_day}, which should be published by now: fetch or import it",)


def synthetic_warnings(known: KnownSeries) -> tuple[str, ...]:
    return (SYNTHETIC_MARKET,) * any(SYNTHETIC in origins for origins in known.origins.values())


def energy_history_warnings(known: KnownSeries) -> tuple[str, ...]:
    if has_energy_history(known):
        return late_warnings(known, ENERGY.values())
    return (
        "There is no recent history of aFRR energy prices: energy is bid at what a request costs the plant, "
        "and no revenue from it is counted",
    )


def mixed_index_warnings(known: KnownSeries) -> tuple[str, ...]:
    if len(indices := known.origins[INTRADAY] & {"ID1", "ID-AEP"}) < 2:
        return ()
    return (f"The intraday history mixes two indices, {' and '.join(sorted(indices))}; ID-AEP has higher spikes",)


def fundamentals_provenance(known: KnownSeries, fundamentals: Fundamentals) -> Provenance:
    sources, warnings = dict(fundamentals.sources), [*stale_warnings(known, FUNDAMENTALS), *fundamentals.warnings]
    if STAND_IN in sources.values():
        warnings.append(
            "The TSOs' forecasts came out after these bids were due. They stand in for a vendor's; --strict does "
            "without them"
        )
    for estimate in (FROM_WEATHER, FROM_HISTORY):
        if names := [name.split("_")[0] for name, source in sources.items() if source == estimate]:
            warnings.append(f"No forecast of Germany's {', '.join(names)} was at hand, so the bids use {estimate}")
    return Provenance(sources, tuple(warnings))


def age_days(known: KnownSeries, name: str) -> int:
    """Of the newest value, on the delivery day."""
    days = known.grid.day_number[~np.isnan(known.values[name])]
    return HISTORY_DAYS - (int(days[-1]) if len(days) else -1)
