"""What the plant faces in each period of a day: the demand, the site's own generation, the bonus and the peak."""

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

from flex_models.arrays import Floats
from flex_models.bidding.example_demand import within_reach
from flex_models.bidding.peak import below_peak, peak_import_mw
from flex_models.bidding.plant_day import operation, with_generation, without_bonus
from flex_models.forecast.demand import EXAMPLE
from flex_models.forecast.generation import NATIONAL, own_generation
from flex_models.market.series import GENERATION, Renewable
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs


def day_operations(inputs: "DayInputs") -> list[Operation]:
    site, length, demand_mw = inputs.site, timedelta(hours=inputs.period_hours), inputs.per_period(inputs.demand.mw)
    if inputs.demand.source == EXAMPLE:
        demand_mw = within_reach(site, inputs.starts, demand_mw)
    operations = [
        operation(site, start, length, Demand(*mw), inputs.fuel_eur_per_mwh)
        for start, mw in zip(inputs.starts, demand_mw.round(4).T.tolist(), strict=True)
    ]
    for kind in GENERATION:
        operations = list(_with_own_generation(inputs, kind, operations))
    if any(unit.bonus.eur_per_mwh for unit in site.plant):
        by_price = zip(operations, inputs.expected_prices, strict=True)
        operations = [each if price > 0 else without_bonus(each) for each, price in by_price]
    return _within_the_peak(inputs, operations)


def _with_own_generation(inputs: "DayInputs", kind: Renewable, operations: list[Operation]) -> Iterator[Operation]:
    site, length = inputs.site, timedelta(hours=inputs.period_hours)
    source = next((each for each in site.own_generation if each.kind == kind), None)

    def national_mw() -> Floats:
        return inputs.fundamentals.mw[NATIONAL[kind]][inputs.known.grid.today]

    generation = own_generation(inputs.known, kind, source.electricity_mw if source else None, national_mw)
    if generation is None:
        yield from operations
        return
    inputs.sources[f"own {kind}"] = generation.source
    inputs.warn(*generation.warnings)
    for t, mw in enumerate(inputs.per_period(generation.mw).tolist()):
        outages = site.outages_during(inputs.starts[t], length)
        mw *= min((outage.share_left for outage in outages if source and outage.unit == source.name), default=1)
        price = float(inputs.expected_prices[t]) if source and source.curtailable else 0.0
        yield with_generation(operations[t], source, round(mw, 3), price, inputs.trades("balancing"))


def _within_the_peak(inputs: "DayInputs", operations: list[Operation]) -> list[Operation]:
    if (peak := peak_import_mw(inputs.site, inputs.known)) is None:
        if inputs.site.grid.demand_charge_eur_per_kw:
            inputs.warn("No peak import is kept to: import the electricity demand, or set grid.peak_import_mw")
        return operations
    peak_mw, source = peak
    inputs.sources["peak import"] = f"{peak_mw:g} MW, by {source}"
    operations, limit_mw = below_peak(inputs.site, operations, peak_mw)
    if limit_mw > peak_mw + 1e-6:
        inputs.warn(f"The demand forces a NEW PEAK IMPORT of {limit_mw:.2f} MW, above the year's {peak_mw:g} MW")
    return operations
