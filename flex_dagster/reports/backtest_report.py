"""The backtest report: one self-contained page, with the answer first and what only a researcher needs last."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from flex_dagster.reports.backtest_answer import Answer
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
_FEW_DAYS = 10
_WORST_DAYS = 5


def backtest_report(summary: Summary) -> str:
    backtest, answer = summary.backtest, Answer(summary)
    own, tenths = answer.strategy, {f"{n}": n / 10 for n in range(1, 11)}
    saving: list[Plot | Table] = [
        _cumulative("The saving so far, day by day", summary, [own]),
        _by_month(summary, own),
        answer.origins_table(),
        _worst_days(summary, own),
    ]
    research: list[Plot | Table] = [
        summary.savings_table(),
        *[_cumulative("Cumulative saving of each strategy", summary, summary.contenders)]
        * (len(summary.contenders) > 1),
        summary.parts_table(),
        _by_market(summary),
        _expected(summary),
        _calibration("Capacity bids: predicted and real acceptance", binned(backtest.acceptance(), tenths), "bids"),
        _calibration("Energy bids: predicted and real time requested", binned(backtest.requests(), tenths), "hours"),
        summary.acceptance_table(),
        summary.scores_table(),
        demand_scores_table(backtest),
    ]
    chapters: dict[str, Sequence[Plot | Table]] = {
        "Where the saving comes from": saving if own != BASELINE else [],
        "What it asks of the plant": [summary.starts_table(), summary.cycles_table(), summary.peaks_table()],
        "What is missing": [summary.left_out_table()],
        "For researchers: strategies and forecasts": research,
    }
    filled = {heading: kept for heading, parts in chapters.items() if (kept := list(filter(_has_content, parts)))}
    terms = " on harder terms" * backtest.settings["harder_terms"]
    return report_page(f"{summary.site.name}: backtest{terms}", answer.doubts, filled, answer)


def _has_content(part: Plot | Table) -> bool:
    """A plot's diagonal, which has no name, is no content."""
    return bool(part.rows) if isinstance(part, Table) else any(trace.name for trace in part.figure.data)


def _cumulative(title: str, summary: Summary, strategies: Sequence[str]) -> Plot:
    figure = go.Figure(layout={"yaxis_title": "EUR", "yaxis_rangemode": "tozero", "hovermode": "x unified"})
    if summary.days < _FEW_DAYS:
        figure.update_xaxes(type="category")  # or there are ticks between the days
    for name in strategies:
        days = summary.of(name)
        labels, eur_so_far = days["day"].dt.strftime("%Y-%m-%d"), days["saving"].cumsum().round()
        figure.add_scatter(x=labels, y=eur_so_far, name=name, line_color=_COLOUR.get(name))
    return Plot(title, figure, half_width=len(strategies) == 1)


def _by_month(summary: Summary, strategy: str) -> Plot:
    figure, days = go.Figure(layout={"yaxis_title": "EUR", "xaxis_type": "category"}), summary.of(strategy)
    months = days.groupby(days["day"].dt.strftime("%Y-%m"))["saving"].sum().round()
    figure.add_bar(x=months.index, y=months, name=strategy, marker_color=_COLOUR.get(strategy))
    return Plot("Saving by month", figure, half_width=True)


def _by_market(summary: Summary) -> Plot:
    figure, totals = go.Figure(layout={"barmode": "relative", "yaxis_title": "EUR"}), summary.totals
    for market, parts in _MARKETS.items():
        savings = [round(sum(totals[BASELINE][p] - totals[name][p] for p in parts)) for name in summary.contenders]
        if any(savings):
            figure.add_bar(x=summary.contenders, y=savings, name=market)
    note = "Plant and energy trading: intraday gains, less what it costs to keep room for aFRR and to deliver it."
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


def _worst_days(summary: Summary, strategy: str) -> Table:
    windfall_eur = summary.windfall(strategy)
    rows = [
        (
            f"{day.day:%Y-%m-%d}",
            eur(day.saving),
            percent(day.saving / day.baseline if day.baseline > 0 else None),
            eur(day.expected_saving),
            eur(windfall_eur[day.day]),
        )
        for day in summary.of(strategy).dropna(subset="expected_saving").nsmallest(_WORST_DAYS, "saving").itertuples()
    ]
    note = "The windfall is the part of the saving that came by chance, as intraday prices left the day-ahead price."
    return Table("The worst days", ("Day", "Saving EUR", "Saving", "Expected EUR", "Windfall EUR"), rows, note)
