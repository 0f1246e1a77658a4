"""Interactive plots for a self-contained page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from flex_dagster.reports.backtest_answer import Answer
from flex_dagster.reports.pages import render
from flex_dagster.reports.tables import Table

# Okabe and Ito's colours, which stay apart with colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#777777")
BLUE, ORANGE, GREEN, RED, SKY, PINK, GREY = COLOURS


@dataclass(frozen=True)
class Plot:
    title: str
    figure: go.Figure
    note: str = ""
    half_width: bool = False

    @property
    def html(self) -> Markup:
        self.figure.update_layout(
            template="plotly_white",
            colorway=COLOURS,
            height=360,
            margin={"l": 60, "r": 20, "t": 40, "b": 40},
            legend={"orientation": "h", "y": 1.07, "yanchor": "bottom"},
            showlegend=True,
        )
        return Markup(self.figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False}))


def report_page(
    title: str, caveats: Sequence[str], chapters: Mapping[str, Sequence[Plot | Table]], answer: Answer | None = None
) -> str:
    """`chapters` are by heading. The `answer` opens the page, with the `caveats` right below its headline."""
    plotly = Markup(get_plotlyjs())
    return render("report.html", title=title, caveats=caveats, chapters=chapters, answer=answer, plotly=plotly)
