"""The earnings as an Excel workbook, which opens on the saving by month."""

from flex_dagster.reports import earnings_summary as summary
from flex_dagster.reports.spreadsheets import Column, Line, Sheet, as_workbook
from flex_dagster.reports.tables import COST_PARTS
from flex_dagster.store.earnings import Earnings

_MONTH, _DAY, _DAYS = Column("month", "Month"), Column("day", "Day"), Column("days", "Settled days", 0)
_STARTS, _PEAK = Column("starts", "Starts", 0), Column("peak_import_mw", "Peak import MW", 2)


def earnings_workbook(earnings: Earnings, site_name: str) -> bytes:
    banner = [
        Line("", f"Earnings of {site_name}"),
        Line("result", summary.headline(earnings)),
        *(Line("warning", f"{text}.", grave=True) for text in summary.warnings_of(earnings)),
        Line("basis", summary.BASIS),
    ]
    others = (make(earnings) for make in (_markets, _expectation, _paper, _plant, _days, _missing))
    return as_workbook({}, [_months(earnings), *(sheet for sheet in others if sheet.rows)], banner)


def _eur(key: str, title: str) -> Column:
    return Column(key, f"{title} EUR", 0)


def _months(earnings: Earnings) -> Sheet:
    columns = [
        *(_MONTH, Column("from", "From"), Column("to", "To"), _DAYS),
        *(_eur("saving", "Saving"), Column("saving_percent", "Saving %", 1)),
        *(_eur("cost", "Cost"), _eur("day_ahead_only", "Cost with day-ahead only")),
    ]
    rows = [
        (
            *(label, each.first, each.last, len(each.days)),
            *(each.saving_eur, None if each.saving_share is None else 100 * each.saving_share),
            *(each.realised.total, each.day_ahead_only_eur),
        )
        for label, each in summary.months_and_total(earnings).items()
    ]
    return Sheet("months", "Saving", columns, rows, summary.SAVING_NOTE)


def _markets(earnings: Earnings) -> Sheet:
    labels = {part: COST_PARTS[part] for part in summary.parts_in_use(earnings)} | {"total": "Net"}
    rows = [
        (label, kind, *(0.0 - getattr(costs, part) for part in labels))
        for label, each in summary.months_and_total(earnings).items()
        for kind, costs in (("Realised", each.realised), ("Expected", each.expected))
    ]
    columns = [_MONTH, Column("kind", "Figure"), *(_eur(part, label) for part, label in labels.items())]
    caption = "What the site received; below zero, it paid. The expectation is the intraday plan's."
    return Sheet("markets", "By market", columns, rows, caption)


def _expectation(earnings: Earnings) -> Sheet:
    rows = [
        (label, len(each.days), each.expected_saving_eur, each.saving_eur, each.saving_eur - each.expected_saving_eur)
        for label, month in summary.months_and_total(earnings).items()
        if (each := month.tendered).days
    ]
    money = [_eur("expected", "Expected saving"), _eur("saving", "Realised saving"), _eur("difference", "Difference")]
    return Sheet("expectation", "Against expectation", [_MONTH, _DAYS, *money], rows, summary.EXPECTATION_NOTE)


def _paper(earnings: Earnings) -> Sheet:
    rows = [
        (label, each.compared_days, name, sales.revenue_eur, sales.offered_mw_h, sales.won_mw_h)
        for label, each in summary.months_and_total(earnings).items()
        if each.compared_days
        for name, sales in (("Sent", each.tenders.sent), ("The paper's", each.tenders.paper))
    ]
    columns = [
        *(_MONTH, Column("days", "Days with both", 0), Column("tender", "Tender")),
        *(_eur("revenue", "Capacity revenue"), Column("offered", "Offered MW·h", 0), Column("won", "Won MW·h", 0)),
    ]
    return Sheet("paper", "Against the paper", columns, rows, f"{summary.PAPER_TITLE}. {summary.PAPER_NOTE}")


def _plant(earnings: Earnings) -> Sheet:
    units = list(earnings.running_hours)
    rows = [
        (
            *(label, peak.peak_import_mw, peak.day if peak.peak_import_mw else None, each.starts),
            *(each.running_hours.get(unit, 0.0) for unit in units),
        )
        for label, each in summary.months_and_total(earnings).items()
        if (peak := each.peak_day)
    ]
    columns = [_MONTH, _PEAK, Column("peak_day", "On"), _STARTS, *(Column(unit, f"{unit} hours", 2) for unit in units)]
    return Sheet("plant", "Plant", columns, rows, summary.PLANT_NOTE)


def _days(earnings: Earnings) -> Sheet:
    parts = summary.parts_in_use(earnings)
    columns = [
        *(_DAY, _eur("saving", "Saving"), _eur("expected_saving", "Expected saving")),
        *(_eur("cost", "Cost"), _eur("day_ahead_only", "Cost with day-ahead only")),
        *(_eur(part, COST_PARTS[part]) for part in parts),
        *(_STARTS, _PEAK),
    ]
    rows = [
        (
            *(day.day, day.saving_eur, day.expected_saving_eur, day.realised.total, day.day_ahead_only_eur),
            *(0.0 - getattr(day.realised, part) for part in parts),
            *(day.starts, day.peak_import_mw),
        )
        for day in earnings.days
    ]
    caption = "From aFRR capacity on, the EUR are what the site received; below zero, it paid."
    return Sheet("days", "Days", columns, rows, caption)


def _missing(earnings: Earnings) -> Sheet:
    caption = "These days are in no sum. To settle one: flexbid run DAY --gate settlement"
    return Sheet("missing", "Missing days", [_DAY, Column("reason", "Why")], earnings.missing_days, caption)
