"""What the plant faces in each period of a day: the demand, the site's own generation, the bonus and the peak."""

from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.example_demand import within_reach
from flex_models.bidding.input_checks import fundamentals_provenance
from flex_models.bidding.peak import below_peak, peak_import_mw
from flex_models.bidding.plant_day import day_lineups, operation, with_generation, without_bonus
from flex_models.bidding.price_forecasts import median_day_ahead
from flex_models.bidding.provenance import Provenance
from flex_models.forecast.demand import EXAMPLE
from flex_models.forecast.generation import NATIONAL, PLAN, own_generation
from flex_models.market.series import DAY_AHEAD, GENERATION, Renewable
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand
from flex_models.schedule.lineups import Lineups

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs


class DayOperations(NamedTuple):
    periods: list[Operation]  # before any store
    lineups: Lineups
    provenance: Provenance


def day_operations(inputs: "DayInputs") -> DayOperations:
    site, length, demand_mw = inputs.site, timedelta(hours=inputs.period_hours), inputs.per_period(inputs.demand.mw)
    if inputs.demand.source == EXAMPLE:
        demand_mw = within_reach(site, inputs.starts, demand_mw)
    operations = [
        operation(site, start, length, Demand(*mw), inputs.fuel_eur_per_mwh)
        for start, mw in zip(inputs.starts, demand_mw.round(4).T.tolist(), strict=True)
    ]
    has_bonus = any(unit.bonus.eur_per_mwh for unit in site.plant)
    follows_prices = has_bonus or any(source.curtailable for source in site.own_generation)
    prices, warnings = _expected_prices(inputs) if follows_prices else (np.zeros(len(operations)), ())
    provenance = (inputs.demand_provenance + inputs.fuel.provenance).with_warnings(*warnings)
    for kind in GENERATION:
        operations, of_generation = _with_own_generation(inputs, kind, operations, prices)
        provenance += of_generation
    if has_bonus:
        operations = [
            each if price > 0 else without_bonus(each) for each, price in zip(operations, prices, strict=True)
        ]
    operations, of_peak = _within_the_peak(inputs, operations)
    return DayOperations(operations, day_lineups(site, inputs.starts, operations), provenance + of_peak)


def _expected_prices(inputs: "DayInputs") -> tuple[Floats, tuple[str, ...]]:
    """Per period: the day-ahead auction's result, or until it is known, the forecast's median and its warnings."""
    prices = inputs.per_period(inputs.known.today(DAY_AHEAD))
    return median_day_ahead(inputs) if np.isnan(prices).any() else (prices, ())


def _with_own_generation(
    inputs: "DayInputs", kind: Renewable, operations: list[Operation], prices: Floats
) -> tuple[list[Operation], Provenance]:
    site, length = inputs.site, timedelta(hours=inputs.period_hours)
    source = next((each for each in site.own_generation if each.kind == kind), None)

    def national_mw() -> Floats:
        return inputs.fundamentals.mw[NATIONAL[kind]][inputs.known.grid.today]

    generation = own_generation(inputs.known, kind, source.electricity_mw if source else None, national_mw)
    if generation is None:
        return operations, Provenance()
    changed = []
    for t, mw in enumerate(inputs.per_period(generation.mw).tolist()):
        outages = site.outages_during(inputs.starts[t], length)
        mw *= min((outage.share_left for outage in outages if source and outage.unit == source.name), default=1)
        changed.append(
            with_generation(operations[t], source, round(mw, 3), float(prices[t]), inputs.trades("balancing"))
        )
    provenance = Provenance({f"own {kind}": generation.source}, generation.warnings)
    if generation.source != PLAN:
        provenance = fundamentals_provenance(inputs.known, inputs.fundamentals) + provenance
    return changed, provenance


def _within_the_peak(inputs: "DayInputs", operations: list[Operation]) -> tuple[list[Operation], Provenance]:
    if (peak := peak_import_mw(inputs.site, inputs.known)) is None:
        no_peak = "Imports are not limited to a peak: import the electricity demand, or set grid.peak_import_mw"
        return operations, Provenance(warnings=(no_peak,) if inputs.site.grid.demand_charge_eur_per_kw else ())
    peak_mw, source = peak
    operations, limit_mw = below_peak(inputs.site, operations, peak_mw)
    provenance = Provenance({"peak import": f"{peak_mw:g} MW, by {source}"})
    if limit_mw > peak_mw + 1e-6:
        provenance = provenance.with_warnings(
            f"The demand forces a NEW PEAK IMPORT of {limit_mw:.2f} MW, above the year's {peak_mw:g} MW"
        )
    return operations, provenance
