"""What the site pays for the gas that it burns."""

from typing import NamedTuple

import numpy as np

from flex_models.bidding.input_checks import is_recent, require_recent, stale_warnings
from flex_models.bidding.provenance import Provenance
from flex_models.market.history import KnownSeries
from flex_models.market.series import CO2, GAS
from flex_models.site import Site


class FuelPrice(NamedTuple):
    eur_per_mwh: float  # per MWh burnt
    provenance: Provenance


def fuel_price(site: Site, known: KnownSeries) -> FuelPrice:
    """From the newest gas and CO2 prices that are known."""
    fuel, from_hub = site.fuel, site.fuel.gas_price_eur_per_mwh is None
    gas = fuel.gas_price_eur_per_mwh
    if gas is None:
        require_recent(known, GAS, ", or set fuel.gas_price_eur_per_mwh in the site file")
        gas = _newest(known, GAS)
    has_co2 = is_recent(known, CO2)
    co2 = _newest(known, CO2) if has_co2 else fuel.co2_price_eur_per_t
    source = (
        f"gas at {gas:g} EUR/MWh ({'hub' if from_hub else 'site file'}), "
        f"CO2 at {co2:g} EUR/t ({'market' if has_co2 else 'site file'})"
    )
    ratio = fuel.bought_per_burnt
    return FuelPrice(
        gas * ratio + fuel.co2_t_per_mwh * co2 + fuel.surcharge_eur_per_mwh * ratio,
        Provenance({"fuel": source}, stale_warnings(known, [GAS] * from_hub)),
    )


def _newest(known: KnownSeries, name: str) -> float:
    values = known.values[name]
    return float(values[~np.isnan(values)][-1])
