"""What Dagster shows of each product. A label keeps its name from day to day, so that its numbers form a plot."""

from collections.abc import Sequence

import numpy as np

from flex_dagster.assets.declaration import Figures
from flex_dagster.reports import tables
from flex_dagster.reports.tables import Table, price, share, signed_mw
from flex_dagster.runs.decisions import TenderOutcome
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import CapacityBid, Costs, Orders, Plan, Result, Tender
from flex_models.bidding.plant_curves import PlantCurves
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.evaluation.ledger import Settlement
from flex_models.forecast.distribution import Distribution
from flex_models.market.calendar import BLOCKS_PER_DAY, DIRECTIONS, Product, clock_label, period_starts
from flex_models.paper.clusters import PaperClusters
from flex_models.paper.options import IntradayOption

_SIDES = {"positive": "up", "negative": "down"}
_MARKETS = ("day_ahead", "intraday", "afrr_capacity", "afrr_energy")


def of_curves(known: GateDay, plant_curves: PlantCurves) -> Figures:
    curves, starts, day = plant_curves.curves, known.inputs.starts, known.inputs.operations
    figures = {"sets of scheduled units": day.lineups.count, "warnings": plant_curves.provenance.warnings}
    demands = [[f"{mw:.2f}" for mw in operation.demand] for operation in day.periods]
    columns = ("Start", "Electricity demand MW", "Heat MW", "Cooling MW")
    if curves is None:  # a period's cost depends on what the planner chooses
        rows = [(clock_label(start), *demand) for start, demand in zip(starts, demands, strict=True)]
        return figures | {"curves": Table("", columns, rows)}
    fits = [curves.cheapest.marginal_cost(period) for period in range(len(starts))]
    rows = [
        (clock_label(start), *demands[t], *map(signed_mw, curves.range_mw(t)), price(fits[t][0]), f"{fits[t][1]:.3f}")
        for t, start in enumerate(starts)
    ]
    return figures | {
        "mean marginal cost EUR/MWh": _mean([slope for slope, _ in fits]),
        "lowest R²": round(min(r2 for _, r2 in fits), 3),
        "curves": Table("", (*columns, "Lowest MW", "Highest MW", "Marginal cost EUR/MWh", "R²"), rows),
    }


def of_forecasts(known: GateDay, forecasts: PriceForecasts) -> Figures:
    named = {"Day-ahead": forecasts.day_ahead, "Intraday spread": forecasts.spread}
    named |= {f"Energy {_SIDES[direction]}": forecast for direction, forecast in forecasts.energy.items()}
    hourly = {name: _ranges(forecast)[::4] for name, forecast in named.items() if forecast}
    by_hour = list(zip(map(clock_label, period_starts(known.day, 60)), *hourly.values(), strict=True))
    figures: Figures = {"EUR/MWh": Table("", ("Start", *hourly), by_hour, "The median, and the range from 10 to 90 %.")}
    if forecasts.day_ahead:
        figures["mean day-ahead forecast EUR/MWh"] = _mean(forecasts.day_ahead.quantile(0.5))
    if forecasts.capacity:
        up, down = (_ranges(forecasts.capacity[direction]) for direction in DIRECTIONS)
        rows = [(Product("positive", block).name[4:], up[block], down[block]) for block in range(len(up))]
        figures["capacity EUR/MW/h"] = Table("", ("Block", "Up", "Down"), rows)
    return figures | {"warnings": forecasts.warnings}


def _ranges(forecast: Distribution) -> list[str]:
    quantiles = zip(*(forecast.quantile(level) for level in (0.5, 0.1, 0.9)), strict=True)
    return ["{:.1f} ({:.1f} to {:.1f})".format(*values) for values in quantiles]


def of_clusters(known: GateDay, clusters: PaperClusters) -> Figures:
    today = known.inputs.known.grid.today
    figures: Figures = {"hours of history": int((clusters.hourly.labels[: today.start] >= 0).sum() // 4)}
    for name, fit in vars(clusters).items():
        hours = np.bincount(fit.labels[today], minlength=len(fit.centres_mw)) / 4
        rows = [
            (str(number), *(f"{mw / 1000:.1f}" for mw in centre), f"{hours[number]:g}")
            for number, centre in enumerate(fit.centres_mw)
        ]
        figures[f"{name} clusters"] = Table("", ("Cluster", "Wind GW", "Solar GW", "Residual GW", "Hours today"), rows)
    return figures


def of_options(known: GateDay, options: Sequence[IntradayOption]) -> Figures:
    rows = [
        (
            clock_label(start),
            *map(price, (o.start_price, o.drift, o.volatility, o.marginal_cost, o.sell_value, o.buy_value)),
            share(o.sell_probability),
        )
        for start, o in zip(known.inputs.starts, options, strict=True)
    ]
    columns = ("Start", "Price forecast", "Drift", "Volatility", "Marginal cost", "Sell", "Buy", "Ends above")
    return {
        "mean sell option": _mean([option.sell_value for option in options]),
        "mean buy option": _mean([option.buy_value for option in options]),
        "options": Table("", columns, rows),
    }


def of_paper_tender(_: GateDay, tender: Tender) -> Figures:
    return {
        "expected cost EUR": round(tender.expected.cost_eur, 2),
        "intraday saving EUR": round(tender.expected.intraday_saving_eur, 2),
        "aFRR saving EUR": round(tender.expected.balancing_saving_eur, 2),
        **_mean_mw("offered", tender.bids),
        "bids": tables.capacity_table("", tender.bids),
        **_of_result(tender),
    }


def of_tender(known: GateDay, result: Stored[Tender]) -> Figures:
    return of_paper_tender(known, result.document) | {"strategy": result.strategy}


def of_awards(_: GateDay, outcome: TenderOutcome) -> Figures:
    awards = outcome.awards
    return {
        "source": awards.source,
        **_mean_mw("won", awards.won),
        "awards": tables.capacity_table("", awards.won),
        "warnings": awards.warnings,
    }


def of_orders(_: GateDay, result: Stored[Orders]) -> Figures:
    orders = result.document
    volumes_mwh = [order.day_ahead_mw * order.minutes / 60 for order in orders.periods]
    return {
        "CANNOT BE MET": orders.shortfalls,
        "expected cost EUR": round(orders.expected_cost_eur, 2),
        "sold MWh": round(sum(max(mwh, 0.0) for mwh in volumes_mwh), 1),
        "bought MWh": round(sum(max(-mwh, 0.0) for mwh in volumes_mwh), 1),
        "orders": tables.orders_table(orders),
        "strategy": result.strategy,
        **_of_result(orders),
    }


def of_blocking_volumes(orders: Stored[Orders], periods: Sequence[dict[str, float]]) -> Figures:
    return {
        "mean sell MW": _mean([period["intraday_sell_mw"] for period in periods]),
        "mean buy MW": _mean([period["intraday_buy_mw"] for period in periods]),
        "flexibility": tables.flexibility_table(orders.document),
    }


def of_plan(_: GateDay, result: Stored[Plan]) -> Figures:
    plan = result.document
    return {
        "CANNOT BE MET": plan.shortfalls,
        "expected cost EUR": round(Costs.sum_of(period.expected for period in plan.periods).total, 2),
        "planned starts": sum(switch.action == "start" for switch in plan.switches),
        "mean MW of energy bids up": _mean([period.positive_mw for period in plan.periods]),
        "mean MW of energy bids down": _mean([period.negative_mw for period in plan.periods]),
        **({"starts and stops": tables.switches_table(plan)} if plan.start_state else {}),
        "plan": tables.plan_table(plan),
        "energy bids": tables.energy_table(plan.energy_bids),
        "strategy": result.strategy,
        **_of_result(plan),
    }


def of_ledger(_: GateDay, result: Stored[Settlement]) -> Figures:
    settlement, realised = result.document, result.document.realised
    return {
        "realised cost EUR": round(realised.total, 2),
        "expected cost EUR": round(settlement.expected.total, 2),
        "saving over day-ahead only EUR": round(settlement.day_ahead_only_eur - realised.total, 2),
        **{f"{tables.COST_PARTS[part]} revenue EUR": round(-getattr(realised, part), 2) + 0.0 for part in _MARKETS},
        "starts": settlement.starts,
        "by market": tables.settlement_table(settlement),
        "warnings": settlement.warnings,
    }


def of_forecast_errors(_: GateDay, errors: dict[str, float]) -> Figures:
    rows = [(name, price(error)) for name, error in errors.items()]
    return {
        **{f"error of the {name}": round(error, 2) for name, error in errors.items()},
        "errors": Table("", ("Forecast", "Mean absolute error"), rows, "EUR/MWh; capacity prices in EUR/MW/h."),
    }


def _of_result(result: Result) -> Figures:
    return {"solver": f"{result.solver}, {result.solver_status}", "warnings": result.warnings}


def _mean_mw(verb: str, bids: Sequence[CapacityBid]) -> Figures:
    total_mw = {direction: sum(bid.mw for bid in bids if bid.direction == direction) for direction in DIRECTIONS}
    return {f"mean MW {verb} {_SIDES[direction]}": round(mw / BLOCKS_PER_DAY, 2) for direction, mw in total_mw.items()}


def _mean(values: Sequence[float] | np.ndarray) -> float:
    return round(float(np.mean(values)), 2)
