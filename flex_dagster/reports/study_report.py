"""The paper's result figures, drawn from our study."""

from html import escape

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from flex_dagster.reports.backtest_summary import percent
from flex_dagster.reports.plots import Plot, report_page
from flex_dagster.reports.tables import Table, eur
from flex_models.evaluation.study import CASES, Study

_VOLUMES = {
    "positive_mw": "aFRR up",
    "negative_mw": "aFRR down",
    "intraday_sell_mw": "Intraday sell",
    "intraday_buy_mw": "Intraday buy",
}
_SCALES = ("Blues", "Oranges", "Greens", "Purples", "Reds", "Greys")


def cost_table(study: Study) -> Table:
    rows = [
        (fuel, week, eur(cases["cost_eur"].iloc[0]), *map(percent, cases["saving"].iloc[1:]))
        for (fuel, week), cases in study.costs.groupby(["fuel", "week"], sort=False)
    ]
    rows.append(("the paper, on its own data", "four weeks", "", "2 - 15%", "12 - 47%", "14 - 62%"))
    columns = (
        "Fuel at",
        "Week",
        "Day-ahead only EUR",
        *(case.capitalize().replace("afrr", "aFRR") for case in list(CASES)[1:]),
    )
    return Table(
        "Expected savings over day-ahead only",
        columns,
        rows,
        f"The straight line that gives the marginal cost fits with an R² of at least {study.lowest_r2:.3f}.",
    )


def sweep_table(study: Study) -> Table:
    def cell(value: float) -> str:
        return "" if np.isnan(value) else f"{value:.1f}"

    rows = [
        (
            row["fuel"],
            f"{row['factor']:g}",
            percent(row["balancing_share"]),
            *(cell(row[f"{side}_capacity_price"]) for side in ("positive", "negative")),
            *(percent(row[f"{side}_acceptance"]) for side in ("positive", "negative")),
        )
        for row in study.sweep.to_dict("records")
    ]
    columns = (
        "Fuel at",
        "Volatility times",
        "Share in aFRR",
        "Bid up EUR/MW/h",
        "Bid down EUR/MW/h",
        "Acceptance up",
        "Acceptance down",
    )
    note = "In the paper, aFRR holds 88 % of the flexibility at the real volatility, and 15 % at six times it."
    return Table(f"Intraday volatility, {study.costs['week'].iloc[0]}", columns, rows, note)


def study_report(study: Study, site_name: str) -> str:
    caveats = [
        "These are expected savings, not settled ones; `flexbid backtest` gives those",
        "Known only in hindsight, as in the paper: the day-ahead price, and the year that the inputs are fitted on",
        "The paper's demands and aFRR energy prices are not public, so its numbers are not expected to be met",
        *study.warnings,
    ]
    week = study.costs["week"].iloc[0]
    parts: list[Plot | Table] = [cost_table(study)]
    parts += [_relative_costs(fuel, rows) for fuel, rows in study.costs.groupby("fuel", sort=False)]
    parts += [
        _supply(f"{product.capitalize()} supply by unit, {week}", rows)
        for product, rows in study.supply.groupby("product")
    ]
    parts += [_sweep(fuel, rows) for fuel, rows in study.sweep.groupby("fuel", sort=False)]
    return report_page(f"{site_name}: the paper's case study", caveats, {"Results": [*parts, sweep_table(study)]})


def _relative_costs(fuel: str, costs: pd.DataFrame) -> Plot:
    figure = go.Figure(layout={"yaxis": {"title": "Of day-ahead only", "tickformat": ".0%"}, "xaxis_type": "category"})
    for case, rows in costs.groupby("case", sort=False):
        figure.add_bar(x=rows["week"], y=1 - rows["saving"], name=case)
    return Plot(f"Relative cost, with fuel at {fuel}", figure, half_width=True)


def _supply(title: str, supply: pd.DataFrame) -> Plot:
    requests = {"title": "Flexibility used", "categoryarray": ["positive", "none", "negative"]}
    figure = go.Figure(layout={"barmode": "stack", "yaxis_tickformat": ".0%", "xaxis": requests})
    families = supply["unit"].str.rstrip("0123456789 ")  # CHP1 and CHP2 get shades of one colour
    for number, (_, family) in enumerate(supply.groupby(families)):
        units = family.groupby("unit")
        shades = sample_colorscale(_SCALES[number % len(_SCALES)], np.linspace(0.85, 0.35, len(units)).tolist())
        for (unit, rows), shade in zip(units, shades, strict=True):
            figure.add_bar(x=rows["request"], y=rows["share"], name=escape(unit), marker_color=shade)
    return Plot(title, figure, half_width=True)


def _sweep(fuel: str, sweep: pd.DataFrame) -> Plot:
    prices = {
        "title": "Capacity bid, EUR/MW/h",
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "rangemode": "tozero",
        "tickmode": "auto",
    }
    factors = {"title": "Times the real volatility", "type": "category"}
    figure = go.Figure(layout={"barmode": "stack", "xaxis": factors, "yaxis_title": "Mean MW", "yaxis2": prices})
    for column, label in _VOLUMES.items():
        figure.add_bar(x=sweep["factor"], y=sweep[column], name=label)
    for side, label, dash in (("positive", "Bid up", "solid"), ("negative", "Bid down", "dot")):
        line = {"color": "#111", "dash": dash}
        figure.add_scatter(x=sweep["factor"], y=sweep[f"{side}_capacity_price"], name=label, yaxis="y2", line=line)
    return Plot(
        f"Flexibility by volatility, with fuel at {fuel}", figure, "If both capacity bids win.", half_width=True
    )
