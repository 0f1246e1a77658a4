"""What the site pays for the gas that it burns."""

from datetime import date
from typing import NamedTuple

import numpy as np

from flex_models.bidding.input_checks import age_days, is_recent, stale_warnings
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.forecast.site_series import USELESS_AFTER_DAYS
from flex_models.market.calendar import DAY
from flex_models.market.history import QUARTERS_PER_DAY, KnownSeries
from flex_models.market.series import CO2, GAS, GAS_QUOTE
from flex_models.plant import units
from flex_models.site import Site

# For a site that burns no gas. It pays none of this, but the dispatch weighs upkeep against a tank's heat by the
# fuel price, and finds dearer schedules at zero.
_NOMINAL_EUR_PER_MWH = 50.0


class FuelPrice(NamedTuple):
    eur_per_mwh: float  # per MWh burnt
    provenance: Provenance
    age_days: int  # of the gas price; 0 for a fixed one, or one for the delivery day


class GasPrice(NamedTuple):
    """A value of the hub's series or of the site's quotes."""

    eur_per_mwh: float
    series: str
    day: date
    age_days: int  # on the delivery day

    @property
    def source(self) -> str:
        age = f"{self.age_days} day{'s' * (self.age_days > 1)} old" if self.age_days else "the delivery day"
        return f"{'hub' if self.series == GAS else 'quote'}, for {self.day}: {age}"


def burns_gas(site: Site) -> bool:
    return any(point[units.GAS] for unit in site.plant for point in unit.points)


def needs_gas_prices(site: Site) -> bool:
    """Whether the hub's price and the quotes matter to the site."""
    return site.fuel.gas_price_eur_per_mwh is None and burns_gas(site)


def uses_hub_price(site: Site, known: KnownSeries) -> bool:
    gas = newest_gas_price(known) if needs_gas_prices(site) else None
    return gas is not None and gas.series == GAS


def newest_gas_price(known: KnownSeries) -> GasPrice | None:
    """None if there is no recent one. For the same day a quote goes before the hub, as it is what the site pays."""
    found = []
    # A quote is for the day whose noon it covers: one for the gas day, from 06:00, must not pass for the next day's.
    quotes = known.by_day(GAS_QUOTE)[::-1, QUARTERS_PER_DAY // 2]
    if len(ages := np.flatnonzero(~np.isnan(quotes[: USELESS_AFTER_DAYS + 1]))):
        found.append((float(quotes[ages[0]]), GAS_QUOTE, int(ages[0])))
    if is_recent(known, GAS):
        found.append((_newest(known, GAS), GAS, age_days(known, GAS)))
    prices = [GasPrice(eur, series, known.grid.day - DAY * age, age) for eur, series, age in found]
    return min(prices, key=lambda price: price.age_days, default=None)


def fuel_price(site: Site, known: KnownSeries) -> FuelPrice:
    """From the site file's gas price or else the newest known, and the newest CO2 price."""
    if not burns_gas(site):
        return FuelPrice(_NOMINAL_EUR_PER_MWH, Provenance(), 0)
    fuel, warnings = site.fuel, tuple[str, ...]()
    if fuel.gas_price_eur_per_mwh is not None:
        gas, gas_source, age = fuel.gas_price_eur_per_mwh, "site file", 0
    elif newest := newest_gas_price(known):
        gas, gas_source, age = newest.eur_per_mwh, newest.source, newest.age_days
        warnings = stale_warnings(known, [newest.series])
    else:
        raise FlexbidError(
            f"{GAS} has a gap: no value in the {USELESS_AFTER_DAYS} days before {known.grid.day}: fetch or import it, "
            f"import your own price as {GAS_QUOTE}, or set fuel.gas_price_eur_per_mwh in the site file"
        )
    has_co2 = is_recent(known, CO2)
    co2 = _newest(known, CO2) if has_co2 else fuel.co2_price_eur_per_t
    source = f"gas at {gas:g} EUR/MWh ({gas_source}), CO2 at {co2:g} EUR/t ({'market' if has_co2 else 'site file'})"
    ratio = fuel.bought_per_burnt
    return FuelPrice(
        gas * ratio + fuel.co2_t_per_mwh * co2 + fuel.surcharge_eur_per_mwh * ratio,
        Provenance({"fuel": source}, warnings),
        age,
    )


def _newest(known: KnownSeries, name: str) -> float:
    values = known.values[name]
    return float(values[~np.isnan(values)][-1])
