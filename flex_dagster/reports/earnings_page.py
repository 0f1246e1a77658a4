"""The earnings as one page, which needs no script and no internet."""

from flex_dagster.reports import earnings_summary as summary
from flex_dagster.reports.pages import render
from flex_dagster.reports.tables import eur
from flex_dagster.store.earnings import Earnings


def earnings_page(earnings: Earnings, site_name: str) -> str:
    realised = earnings.realised
    figures = {
        "Saving": earnings.saving_eur,
        "aFRR capacity revenue": -realised.afrr_capacity,
        "Cost": realised.total,
        "Cost with day-ahead only": earnings.day_ahead_only_eur,
    }
    return render(
        "earnings.html",
        site_name=site_name,
        period=summary.period_name(earnings),
        headline=summary.headline(earnings),
        basis=summary.BASIS,
        warnings=summary.warnings_of(earnings),
        figures={label: f"{eur(value)} EUR" for label, value in figures.items()} if earnings.days else {},
        tables=summary.main_tables(earnings),
        missing=summary.missing_lines(earnings),
        days=summary.days_table(earnings),
    )
