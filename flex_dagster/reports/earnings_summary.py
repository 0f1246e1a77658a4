"""The earnings in words, tables and JSON: what the terminal, the page and the workbook all say."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import date
from typing import Any, get_args

from flex_dagster.reports.tables import COST_PARTS, Table, eur, price
from flex_dagster.store.earnings import Earnings, Reason, end_of_month
from flex_dagster.store.paper_comparison import CapacitySales
from flex_models.market.calendar import DAY

BASIS = (
    "These figures rest on published prices and the site file's costs, not on invoices. Intraday trades are settled "
    "at an index, aFRR requests are inferred from prices, and the plant is taken to have followed the plan."
)
SAVING_NOTE = (
    "The saving is over trading day-ahead only, with the same plant and demand. The demand charge is left out."
)
EXPECTATION_NOTE = "Expected by the tender, before any auction. Only days with a live tender count."
PAPER_TITLE = "aFRR capacity revenue: the sent tender and the paper's"
PAPER_NOTE = (
    "Both are judged by the published marginal prices, whatever awards were recorded, and before the aggregator's "
    "part. More revenue need not be more saving: the cost of holding the reserve, aFRR energy and trading are left out."
)
PLANT_NOTE = (
    "Starts and hours are those of the units with a schedule. The peak is the highest mean of a traded period, "
    "requests included, and no meter reading."
)
MARKET_PARTS = ("afrr_capacity", "afrr_energy", "intraday", "day_ahead")
REMEDIES: dict[Reason, str] = {
    "no live bids": "Nothing was bid in time. A replay earns nothing.",
    "no live plan": "There were bids, but no intraday plan in time, so there is nothing to settle.",
    "not settled yet": "A day is settled two days after delivery. Later: `flexbid run DAY --gate settlement`.",
    "settled for an outdated plan": "Another plan counts now: `flexbid run DAY --gate settlement`.",
}


def period_name(earnings: Earnings) -> str:
    first, last = earnings.first, earnings.last
    return f"{first:%B %Y}" if first.day == 1 and last == end_of_month(first) else _span(first, last)


def count_of_days(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}{' ' * bool(kind)}day{'s' * (count != 1)}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{round(share, 3) + 0.0:.1%}"


def headline(earnings: Earnings) -> str:
    """The answer in a sentence."""
    missing = len(earnings.missing_days)
    left_out = f" {count_of_days(missing)} {'is' if missing == 1 else 'are'} missing." * bool(missing)
    if not earnings.days:
        return f"{period_name(earnings)}: no live day is settled.{left_out}"
    saving_eur, share = earnings.saving_eur, earnings.saving_share
    amount = f"{eur(abs(saving_eur))} EUR" + ("" if share is None else f" ({percent(abs(share))})")
    result = f"saved {amount} over" if round(saving_eur) >= 0 else f"cost {amount} MORE than"
    days = count_of_days(len(earnings.days), "settled")
    return f"{period_name(earnings)}: {days} {result} trading day-ahead only.{left_out}"


def warnings_of(earnings: Earnings) -> list[str]:
    """Each with its days, unless it holds for all."""
    return [
        text if len(days) == len(earnings.days) else f"{text} ({spans(days)})"
        for text, days in earnings.warnings.items()
    ]


def spans(days: Iterable[date]) -> str:
    """Sorted days, with neighbours joined."""
    runs: list[list[date]] = []
    for day in days:
        if runs and runs[-1][1] + DAY == day:
            runs[-1][1] = day
        else:
            runs.append([day, day])
    return ", ".join(_span(*run) for run in runs)


def _span(first: date, last: date) -> str:
    return f"{first}" if first == last else f"{first} to {last}"


def months_and_total(earnings: Earnings) -> dict[str, Earnings]:
    """By label. One month needs no total."""
    months = {f"{month.first:%Y-%m}": month for month in earnings.months}
    return months | ({"Total": earnings} if len(months) > 1 else {})


def parts_in_use(earnings: Earnings) -> list[str]:
    """The markets first, then the other lines of the ledger that are not zero throughout."""
    costs = [each for day in earnings.days for each in (day.realised, day.expected)]
    others = [part for part in COST_PARTS if any(getattr(each, part) for each in costs)]
    return list(dict.fromkeys([*MARKET_PARTS, *others]))


def months_table(earnings: Earnings) -> Table:
    rows = [
        (
            label,
            str(len(each.days)),
            eur(each.saving_eur),
            percent(each.saving_share),
            eur(each.realised.total),
            eur(each.day_ahead_only_eur),
        )
        for label, each in months_and_total(earnings).items()
    ]
    columns = ("Month", "Days", "Saving", "Share", "Cost", "Day-ahead only")
    return Table("Saving by month, in EUR", columns, rows, SAVING_NOTE)


def markets_table(earnings: Earnings) -> Table:
    months = months_and_total(earnings)
    sums = [each.realised for each in months.values()]
    realised, expected = earnings.realised, earnings.expected
    labels = {part: COST_PARTS[part] for part in parts_in_use(earnings)} | {"total": "Net"}
    rows = [
        (
            label,
            *(eur(-getattr(costs, part)) for costs in (*sums, expected)),
            eur(getattr(expected, part) - getattr(realised, part)),
        )
        for part, label in labels.items()
    ]
    note = (
        "Below zero, the site paid. What a market brings is no profit, as it also changes the fuel. "
        "The expectation is the intraday plan's, which knew the awards and the day-ahead prices."
    )
    return Table("Received by market, in EUR", ("", *months, "Expected", "Difference"), rows, note)


def expectation_table(earnings: Earnings) -> Table:
    rows = [
        (
            label,
            str(len(each.days)),
            *map(eur, (each.expected_saving_eur, each.saving_eur, each.saving_eur - each.expected_saving_eur)),
        )
        for label, month in months_and_total(earnings).items()
        if (each := month.tendered).days
    ]
    columns = ("Month", "Days", "Expected", "Realised", "Difference")
    return Table("Saving against expectation, in EUR", columns, rows, EXPECTATION_NOTE)


def paper_table(earnings: Earnings) -> Table:
    def figures(sales: CapacitySales) -> tuple[str, ...]:
        mean_price = price(sales.revenue_eur / sales.won_mw_h) if sales.won_mw_h else ""
        return eur(sales.revenue_eur), f"{sales.offered_mw_h:,.0f}", f"{sales.won_mw_h:,.0f}", mean_price

    tenders, days = earnings.tenders, earnings.compared_days
    rows = [("Sent", *figures(tenders.sent)), ("The paper's", *figures(tenders.paper))] * bool(days)
    note = f"Settled days with both tenders and their prices: {days} of {len(earnings.days)}. {PAPER_NOTE}"
    return Table(PAPER_TITLE, ("Tender", "Revenue EUR", "Offered MW·h", "Won MW·h", "EUR/MW/h"), rows, note)


def plant_table(earnings: Earnings) -> Table:
    units = list(earnings.running_hours)
    rows = [
        (
            label,
            f"{peak.peak_import_mw:.2f}",
            f"{peak.day}" * bool(peak.peak_import_mw),
            str(each.starts),
            *(f"{each.running_hours.get(unit, 0):,.1f}" for unit in units),
        )
        for label, each in months_and_total(earnings).items()
        if (peak := each.peak_day)
    ]
    columns = ("Month", "Peak import MW", "On", "Starts", *(f"{unit} hours" for unit in units))
    return Table("The plant", columns, rows, PLANT_NOTE)


def days_table(earnings: Earnings) -> Table:
    rows = [
        (
            str(day.day),
            eur(day.saving_eur),
            "" if day.expected_saving_eur is None else eur(day.expected_saving_eur),
            *(eur(-getattr(day.realised, part)) for part in MARKET_PARTS),
            eur(day.realised.total),
        )
        for day in earnings.days
    ]
    columns = ("Day", "Saving", "Expected saving", *(COST_PARTS[part] for part in MARKET_PARTS), "Cost")
    return Table(
        "Day by day, in EUR", columns, rows, "A market's column is what the site received; below zero, it paid."
    )


def missing_lines(earnings: Earnings) -> list[str]:
    """A line for each reason, with its days and what to do."""
    by_reason = {reason: [day for day, why in earnings.missing_days if why == reason] for reason in get_args(Reason)}
    return [f"{why.capitalize()}: {spans(days)}. {REMEDIES[why]}" for why, days in by_reason.items() if days]


def main_tables(earnings: Earnings) -> list[Table]:
    """Those that have rows."""
    if not earnings.days:
        return []
    makers = (months_table, markets_table, expectation_table, paper_table, plant_table)
    return [table for make in makers if (table := make(earnings)).rows]


def as_json(earnings: Earnings) -> dict[str, Any]:
    return {
        "from": earnings.first,
        "to": earnings.last,
        "basis": BASIS,
        "total": _sums_json(earnings),
        "months": [{"month": f"{month.first:%Y-%m}", **_sums_json(month)} for month in earnings.months],
        "days": [{"day": day.day, **_sums_json(Earnings(day.day, day.day, (day,), ()))} for day in earnings.days],
        "missing_days": [each._asdict() for each in earnings.missing_days],
        "warnings": warnings_of(earnings),
    }


def _sums_json(earnings: Earnings) -> dict[str, Any]:
    tendered, peak = earnings.tendered, earnings.peak_day
    at_tender = {
        "days": len(tendered.days),
        "expected_saving_eur": tendered.expected_saving_eur,
        "saving_eur": tendered.saving_eur,
    }
    return {
        "settled_days": len(earnings.days),
        "saving_eur": earnings.saving_eur,
        "saving_share": earnings.saving_share,
        "realised_cost": earnings.realised.total,
        "day_ahead_only_eur": earnings.day_ahead_only_eur,
        "realised": earnings.realised.model_dump(),
        "expected": earnings.expected.model_dump(),
        "at_tender": at_tender if tendered.days else None,
        "capacity_sales": {"days": days, **asdict(earnings.tenders)} if (days := earnings.compared_days) else None,
        "starts": earnings.starts,
        "running_hours": earnings.running_hours,
        "peak_import_mw": peak.peak_import_mw if peak else None,
    }
