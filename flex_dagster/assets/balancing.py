"""The balancing gate: from market history to the aFRR tender."""

import numpy as np

from flex_dagster.assets.checks import TENDER_CHECK
from flex_dagster.assets.daily import Figures, daily_asset, stored_figures
from flex_dagster.assets.inputs import INPUT_CHECK, input_figures
from flex_dagster.reports.tables import Table, capacity_table, price, share, signed_mw
from flex_dagster.runs.gate_run import GateRun
from flex_models.forecast.distribution import Distribution
from flex_models.market.calendar import DIRECTIONS, Product, clock_label, period_starts


@daily_asset("balancing", check=INPUT_CHECK)
def market_data(run: GateRun) -> Figures:
    """Prices, forecasts and the site's demand, as known at the balancing run."""
    return input_figures(run)


@daily_asset("balancing", deps=[market_data])
def clusters(run: GateRun) -> Figures:
    """For the paper's strategy: k-means on wind, solar and residual load, by the hour and by the aFRR block."""
    paper_inputs, today = run.paper_inputs, run.inputs.known.grid.today
    figures: Figures = {}
    for name, fit in (("hourly", paper_inputs.hourly_clusters), ("block", paper_inputs.block_clusters)):
        hours = np.bincount(fit.labels[today], minlength=len(fit.centres_mw)) / 4
        rows = [
            (str(number), *(f"{mw / 1000:.1f}" for mw in centre), f"{hours[number]:g}")
            for number, centre in enumerate(fit.centres_mw)
        ]
        figures[f"{name} clusters"] = Table("", ("Cluster", "Wind GW", "Solar GW", "Residual GW", "Hours today"), rows)
    return {"hours of history": int((paper_inputs.hourly_clusters.labels[: today.start] >= 0).sum() // 4), **figures}


@daily_asset("balancing", deps=[market_data])
def cost_curves(run: GateRun) -> Figures:
    """Per period, the least cost of every tick of net export that the plant can deliver while it meets the demand."""
    curves = run.around_stores.curves
    fits = [curves.cheapest.marginal_cost(period) for period in range(len(curves.operations))]
    rows = [
        (clock_label(start), *map(signed_mw, curves.range_mw(period)), price(fits[period][0]), f"{fits[period][1]:.3f}")
        for period, start in enumerate(run.inputs.starts)
    ]
    return {
        "feasible points": int(np.isfinite(curves.eur_per_h).sum()),
        "sets of scheduled units": len(curves.lineups),
        "mean marginal cost EUR/MWh": round(float(np.mean([slope for slope, _ in fits])), 2),
        "lowest R²": round(min(r2 for _, r2 in fits), 3),
        "curves": Table("", ("Start", "Lowest MW", "Highest MW", "Marginal cost EUR/MWh", "R²"), rows),
    }


@daily_asset("balancing", deps=[clusters, cost_curves])
def option_values(run: GateRun) -> Figures:
    """For the paper's strategy: what one MW kept for intraday trading is worth in its binomial model. EUR/MWh."""
    options = run.paper_inputs.options
    rows = [
        (
            clock_label(start),
            *map(price, (o.start_price, o.drift, o.volatility, o.marginal_cost, o.sell_value, o.buy_value)),
            share(o.sell_probability),
        )
        for start, o in zip(run.inputs.starts, options, strict=True)
    ]
    columns = ("Start", "Price forecast", "Drift", "Volatility", "Marginal cost", "Sell", "Buy", "Ends above")
    return {
        "mean sell option": round(float(np.mean([option.sell_value for option in options])), 2),
        "mean buy option": round(float(np.mean([option.buy_value for option in options])), 2),
        "options": Table("", columns, rows),
    }


@daily_asset("balancing", deps=[market_data])
def price_forecasts(run: GateRun) -> Figures:
    """For the ladder strategy: distributions of the day-ahead price, the intraday spread and both aFRR prices."""
    inputs, forecasts = run.inputs, run.forecasts
    assert forecasts.day_ahead
    hourly = {"Day-ahead": forecasts.day_ahead}
    figures: Figures = {}
    if forecasts.spread:
        hourly["Intraday spread"] = forecasts.spread
    if inputs.trades("balancing"):
        up, down = (_ranges(forecasts.capacity[direction]) for direction in DIRECTIONS)
        rows = [(Product("positive", block).name[4:], up[block], down[block]) for block in range(len(up))]
        figures["capacity EUR/MW/h"] = Table("", ("Block", "Up", "Down"), rows)
        if inputs.has_energy_history:
            hourly |= {"Energy up": forecasts.energy["positive"], "Energy down": forecasts.energy["negative"]}
    hours = map(clock_label, period_starts(run.day, 60))
    by_hour = list(zip(hours, *(_ranges(forecast)[::4] for forecast in hourly.values()), strict=True))
    return {
        "mean day-ahead forecast EUR/MWh": round(float(forecasts.day_ahead.quantile(0.5).mean()), 2),
        "EUR/MWh": Table("", ("Start", *hourly), by_hour, "The median, and the range from 10 to 90 %."),
        **figures,
    }


def _ranges(forecast: Distribution) -> list[str]:
    quantiles = zip(*(forecast.quantile(level) for level in (0.5, 0.1, 0.9)), strict=True)
    return ["{:.1f} ({:.1f} to {:.1f})".format(*values) for values in quantiles]


@daily_asset(
    "balancing",
    deps=[option_values, price_forecasts],
    check=TENDER_CHECK,
    stores=True,
)
def tender(run: GateRun) -> Figures:
    """The aFRR bids: whole MW, a capacity price and an energy price, per block and direction."""
    expected = run.tender.expected
    return {
        "expected cost EUR": round(expected.cost_eur, 2),
        "intraday saving EUR": round(expected.intraday_saving_eur, 2),
        "aFRR saving EUR": round(expected.balancing_saving_eur, 2),
        "bids": capacity_table("", run.tender.bids),
        **stored_figures(run),
    }
