"""What a plan that was followed has cost, by part. Settlement and every expectation of the ladder are booked here."""

from collections.abc import Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.evaluation.following import Followed
from flex_models.forecast.scenario_days import MarketDays
from flex_models.market.calendar import block_number
from flex_models.plant.levies import SURCHARGE, bonus_eur_per_h

Books = dict[str, Floats]  # per part of `Costs`: EUR, as [product, day]


def book(
    followed: Sequence[Followed], awards: Awards, inputs: DayInputs, days: MarketDays, stored_eur: Floats
) -> Books:
    """`stored_eur` is, per day, the worth that the stores have lost by its end."""
    site, aggregator = inputs.site, inputs.site.aggregator

    def stacked(name: str) -> Floats:
        return np.array([getattr(step, name) for step in followed])

    def over_time(by_outcome: Floats) -> Floats:
        return (time_share * by_outcome).sum(axis=-1)

    time_share, export_mw, position_mw = stacked("time_share"), stacked("export_mw"), stacked("position_mw")
    units_mw, gas_mw, upkeep, levies = map(np.array, zip(*(step.output for step in followed), strict=True))
    day_ahead, index = (prices_of(followed, prices) for prices in (days.day_ahead, days.intraday))
    sold_mw, energy = stacked("final_mw") - position_mw, stacked("bid_mw") * stacked("revenue_eur_per_mw_h")
    won = [[bid for bid in awards.won if bid.block == block_number(step.period.start)] for step in followed]
    capacity = np.array([[sum(bid.mw * bid.capacity_price for bid in bids)] for bids in won])
    left = np.array([[sum(bid.mw * aggregator.of_capacity(bid.capacity_price) for bid in bids)] for bids in won])
    kept = capacity - left + (energy - aggregator.of_energy(energy)).sum(axis=-1)
    eur_per_h = {
        "fuel": over_time(gas_mw) * days.fuel_eur_per_mwh,
        "fees": over_time(np.maximum(-export_mw, 0)) * site.grid.import_fee_eur_per_mwh,
        "day_ahead": -day_ahead * position_mw,
        "intraday": site.terms.intraday_spread_eur_per_mwh * np.abs(sold_mw) - index * sold_mw,
        "afrr_capacity": -capacity,
        "afrr_energy": -energy.sum(axis=-1),
        "upkeep": over_time(upkeep),
        "wear": over_time(inputs.stores.wear_eur_per_h(stacked("flows_mw"))),
        "fuel_surcharge": over_time(levies[..., SURCHARGE]),
        "bonus": -over_time(bonus_eur_per_h(levies, units_mw)) * (day_ahead > 0),
        "aggregator": kept + aggregator.fee_eur_per_h,
        "imbalance": -index * imbalance_mw(followed),
    }
    hours = np.array([[step.period.minutes / 60] for step in followed]) + np.zeros(index.shape)
    books = {part: eur * hours + 0.0 for part, eur in eur_per_h.items()}
    books["start_costs"], books["stored_energy"] = stacked("starts_eur") + 0 * hours, 0 * hours
    books["stored_energy"][-1] = stored_eur
    return books


def prices_of(followed: Sequence[Followed], by_quarter: Floats) -> Floats:
    """[product, day]."""
    return np.array([by_quarter[:, step.quarters].mean(axis=1) for step in followed])


def imbalance_mw(followed: Sequence[Followed]) -> Floats:
    """[product, day]: what the site delivered, less what it traded and was requested."""
    return np.array([(step.time_share * (step.export_mw - step.asked_mw)).sum(axis=1) for step in followed]).round(7)


def mean_costs(books: Books) -> list[Costs]:
    """Per product, over the days."""
    means = {part: (eur.mean(axis=1) + 0.0).tolist() for part, eur in books.items()}
    return [Costs(**dict(zip(means, row, strict=True))) for row in zip(*means.values(), strict=True)]


def mean_total_eur(books: Books) -> float:
    return float(sum(eur.sum(axis=0).mean() for eur in books.values()))
