"""The backtest report: one self-contained page."""

import pandas as pd
import plotly.graph_objects as go

from flex_dagster.reports.backtest_summary import Summary, binned, percent
from flex_dagster.reports.forecast_scores import demand_scores_table
from flex_dagster.reports.plots import BLUE, GREEN, GREY, ORANGE, SKY, Plot, report_page
from flex_dagster.reports.tables import Table, eur
from flex_dagster.store.backtests import PARTS
from flex_models.evaluation.contenders import BASELINE

_COLOUR = {"ladder": BLUE, "paper": ORANGE, "paper-balancing": GREEN, "paper-intraday": SKY, "hindsight": GREY}
_MARKETS = {
    "Plant and energy trading": [part for part in PARTS if not part.startswith(("afrr", "aggregator"))],
    "aFRR capacity": ["afrr_capacity"],
    "aFRR energy": ["afrr_energy"],
    "Aggregator": ["aggregator"],
}
_TIES = "Modelled: before 2020-11-03, a capacity bid of zero is taken to win where the marginal price was zero"
_WORST_DAYS = 5


def backtest_report(summary: Summary) -> str:
    backtest = summary.backtest
    tenths = {f"{n}": n / 10 for n in range(1, 11)}
    parts: list[Plot | Table] = [
        summary.savings_table(),
        _cumulative(summary),
        _by_month(summary),
        _by_market(summary),
        _expected(summary),
        summary.parts_table(),
        *[summary.starts_table()] * bool(summary.scheduled_units),
        *[summary.cycles_table()] * bool(summary.site.stores),
        summary.peaks_table(),
        _calibration("Capacity bids: predicted and real acceptance", binned(backtest.acceptance(), tenths), "bids"),
        _calibration("Energy bids: predicted and real time requested", binned(backtest.requests(), tenths), "hours"),
        summary.acceptance_table(),
        summary.scores_table(),
        demand_scores_table(backtest),
        _worst_days(summary),
        summary.left_out_table(),
    ]
    terms = " under harder terms" if backtest.settings["harder_terms"] else ", strict" * backtest.settings["strict"]
    return report_page(f"{backtest.settings['site']['name']}: backtest{terms}", _caveats(summary), parts)


def _caveats(summary: Summary) -> list[str]:
    site = summary.backtest.settings["site"]
    terms, most = site["terms"], site["terms"]["max_intraday_deviation_eur_per_mwh"]
    free = [unit.name for unit in summary.site.plant if unit.generates and not unit.switching]
    return [
        f"Modelled: intraday trades settle at an index, which is not a tradable price, less a spread of "
        f"{terms['intraday_spread_eur_per_mwh']:g} EUR/MWh"
        + (f" and within {most:g} EUR/MWh of day-ahead" if most else ""),
        f"Modelled: a bid below the marginal aFRR energy price is requested for {terms['activation_share']:.0%} "
        "of that quarter hour. No official series of that price exists, so energy revenue is the least certain part",
        f"Modelled: the site moves no price, and pays {site['grid']['import_fee_eur_per_mwh']:g} EUR/MWh on imports",
        *[f"Modelled: {', '.join(free)} can start at any time, and those starts are neither paid nor counted"]
        * bool(free),
        *[_TIES] * summary.site.rules_on(summary.backtest.first).zero_bid_wins_tie,
        "Known only in hindsight: the site's demand, taken as its own plan. The baseline also knows the fuel price",
        *[f"Missing: {len(summary.left_out)} days could not be run, and are listed at the end"]
        * bool(summary.left_out),
        *summary.warnings,
    ]


def _cumulative(summary: Summary) -> Plot:
    figure = go.Figure(layout={"yaxis_title": "EUR", "hovermode": "x unified"})
    for name in summary.contenders:
        days = summary.of(name)
        figure.add_scatter(x=days["day"], y=days["saving"].cumsum().round(), name=name, line_color=_COLOUR[name])
    return Plot("Cumulative saving over day-ahead only", figure)


def _by_month(summary: Summary) -> Plot:
    figure = go.Figure(layout={"yaxis_title": "EUR", "xaxis_type": "category"})
    for name in summary.contenders:
        days = summary.of(name)
        months = days.groupby(days["day"].dt.strftime("%Y-%m"))["saving"].sum().round()
        figure.add_bar(x=months.index, y=months, name=name, marker_color=_COLOUR[name])
    return Plot("Saving by month", figure)


def _by_market(summary: Summary) -> Plot:
    figure, totals = go.Figure(layout={"barmode": "relative", "yaxis_title": "EUR"}), summary.totals
    for market, parts in _MARKETS.items():
        savings = [round(sum(totals[BASELINE][p] - totals[name][p] for p in parts)) for name in summary.contenders]
        if any(savings):
            figure.add_bar(x=summary.contenders, y=savings, name=market)
    note = "The first part holds intraday gains, less the cost of keeping room for aFRR and of delivering it."
    return Plot("Saving by market", figure, note, half_width=True)


def _expected(summary: Summary) -> Plot:
    figure = go.Figure(layout={"xaxis_title": "Expected at the tender, EUR", "yaxis_title": "Realised, EUR"})
    expecting = summary.daily.dropna(subset="expected_saving")
    for name, days in expecting.groupby("strategy", sort=False):
        marker, labels = {"color": _COLOUR[name], "size": 4}, days["day"].dt.strftime("%Y-%m-%d")
        figure.add_scatter(
            x=days["expected_saving"], y=days["saving"], text=labels, name=name, mode="markers", marker=marker
        )
    _diagonal(figure, expecting["expected_saving"])
    return Plot("Each day's saving: expected against realised", figure, "On the line, the two agree.", half_width=True)


def _calibration(title: str, bands: pd.DataFrame, counted: str) -> Plot:
    axes = {"xaxis": {"title": "Predicted", "tickformat": ".0%"}, "yaxis": {"title": "Real", "tickformat": ".0%"}}
    figure = go.Figure(layout=axes)
    for name, rows in bands.groupby("strategy"):
        text = [f"{count:,.0f} {counted}" for count in rows["count"]]
        marker = {"size": 4 + 14 * (rows["count"] / rows["count"].max()) ** 0.5}
        figure.add_scatter(
            x=rows["predicted"],
            y=rows["real"],
            text=text,
            name=name,
            mode="lines+markers",
            line_color=_COLOUR[name],
            marker=marker,
        )
    _diagonal(figure, bands["predicted"])
    return Plot(title, figure, f"A larger dot stands for more {counted}.", half_width=True)


def _diagonal(figure: go.Figure, values: pd.Series) -> None:
    ends = [0, values.max()]
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": "#999", "dash": "dot"}, showlegend=False)


def _worst_days(summary: Summary) -> Table:
    rows = [
        (
            name,
            f"{d.day:%Y-%m-%d}",
            eur(d.saving),
            percent(d.saving / d.baseline if d.baseline > 0 else None),
            eur(d.expected_saving),
            eur(d.spread_on_position),
        )
        for name in summary.contenders
        for d in summary.of(name).dropna(subset="expected_saving").nsmallest(_WORST_DAYS, "saving").itertuples()
    ]
    return Table(
        "The worst days", ("Strategy", "Day", "Saving EUR", "Saving", "Expected EUR", "Cost of the spread EUR"), rows
    )
