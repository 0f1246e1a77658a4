"""Commands that look back: the backtest and the paper's study."""

import json
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster.cli.options import HomeOption, Json, LastDay, Strict, parse_day, require_order
from flex_dagster.cli.output import log, progress_bars, say, show, show_json
from flex_models.errors import FlexbidError

if TYPE_CHECKING:
    from flex_dagster.reports.backtest_summary import Summary

_STRATEGIES = (
    "ladder, paper, paper-intraday, paper-balancing or hindsight; may be repeated. Default: all. "
    "Day-ahead only is always run, to compare with."
)


def backtest(
    first: Annotated[date, typer.Option("--from", parser=parse_day, metavar="DAY", help="The first day.")],
    last: Annotated[date, typer.Option("--to", parser=parse_day, metavar="DAY", help="The last day, included.")],
    strategy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_STRATEGIES)] = None,
    strict: Strict = False,
    harder_terms: Annotated[
        bool,
        typer.Option(
            "--harder-terms",
            help="A cautious figure: --strict, with import fees, trading costs and half the aFRR requests.",
        ),
    ] = False,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    as_json: Json = False,
    home: HomeOption = None,
) -> None:
    """Say what the site would have saved on past days.

    Each day is bid as it would have been, and settled at the published prices. The report and the ledger go into the
    home's reports folder. An interrupted backtest resumes.
    """
    from flex_dagster.backtests.backtesting import run_backtest
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.backtest_report import backtest_report
    from flex_dagster.reports.backtest_summary import Summary
    from flex_dagster.system.atomic import write_atomically

    require_order(first, last)
    site_home = Home.open(home)
    with progress_bars() as progress:
        result = run_backtest(site_home, first, last, strategy or (), strict, harder_terms, cluster, progress)
    summary = Summary(result)
    report = site_home.reports / f"backtest-{first}-{last}-{result.id}.html"
    write_atomically(report, backtest_report(summary))
    result.export_ledger(report.with_suffix(".csv"))
    if as_json:
        show_json(summary.as_json() | {"report": report, "ledger": report.with_suffix(".csv")})
        return
    _show_backtest(summary)
    say(f"\nReport, with plots: {report}\nLedger, period by period: {report.with_suffix('.csv')}")


def _show_backtest(summary: "Summary") -> None:
    from flex_dagster.reports.backtest_answer import Answer
    from flex_dagster.reports.forecast_scores import demand_scores_table

    answer = Answer(summary)
    say(f"{answer.headline}.", "bold")
    say(f"{answer.comparison}.")
    for doubt in answer.doubts:
        say(f"Warning: {doubt}.", "bold red")
    for heading, lines, style in (
        ("How sure is that?", answer.certainty, ""),
        ("On which terms?", answer.terms, ""),
        ("Warnings", answer.warnings, "yellow"),
    ):
        if lines:
            say(f"\n{heading}", "bold")
            say("\n".join(f"- {line}." for line in lines), style)
    peaks = [summary.peaks_table()] * bool(summary.site.grid.demand_charge_eur_per_kw)
    plant = summary.starts_table(), summary.cycles_table(), *peaks, summary.left_out_table()
    compared = [summary.savings_table(), summary.parts_table()] * (len(summary.contenders) != 1)
    forecasts = summary.scores_table(), demand_scores_table(summary.backtest)
    for table in (answer.origins_table(), *plant, *compared, *forecasts):
        if table.rows:
            show(table)


def _parse_week(text: str) -> date:
    try:
        return date.fromisoformat(f"{text.upper()}-1")
    except ValueError:
        raise FlexbidError(f"{text!r} is not a week: write it as 2019-W37") from None


def study(
    weeks: Annotated[
        list[date] | None,
        typer.Option(
            "--week", parser=_parse_week, metavar="2019-W37", help="May be repeated. Default: four typical weeks."
        ),
    ] = None,
    last: LastDay = None,
    as_json: Json = False,
    home: HomeOption = None,
) -> None:
    """Repeat the research paper's case study.

    It takes the year up to --to: by default the paper's year, if it is stored, else the newest.
    """
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.study_report import cost_table, study_report, sweep_table
    from flex_dagster.store import observations
    from flex_dagster.system.atomic import write_atomically
    from flex_models.evaluation.study import PAPERS_LAST_DAY, run_study
    from flex_models.market.history import History
    from flex_models.market.series import INTRADAY

    site_home = Home.open(home)
    site, stored = site_home.site(), observations.coverage(site_home.database, INTRADAY, date.min, date.max)
    if not stored:
        raise FlexbidError("the store holds no intraday prices: fetch or import a year of history first")
    last = last or (PAPERS_LAST_DAY if PAPERS_LAST_DAY in stored else max(stored))
    log(f"Studying the year up to {last} ...")
    result = run_study(site, History(observations.for_days(site_home.database, last, last)[0]), last, weeks or ())
    report = site_home.reports / "study.html"
    write_atomically(report, study_report(result, site.name))
    if as_json:
        tables = {
            name: json.loads(getattr(result, name).to_json(orient="records")) for name in ("costs", "supply", "sweep")
        }
        show_json(tables | {"warnings": result.warnings, "report": report})
        return
    show(cost_table(result))
    show(sweep_table(result))
    for warning in result.warnings:
        say(f"Warning: {warning}.", "yellow")
    say(f"\nFigures: {report}")
