"""What the settled live days earned, and which days are missing. It loads no pandas, solver or Dagster."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

from flex_dagster import clock
from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_dagster.store.paper_comparison import CapacitySales, TenderComparison, compared_tenders
from flex_models.bidding.bids import Costs
from flex_models.market.calendar import DAY, days_between, delivery_day

Reason = Literal["no live bids", "no live plan", "not settled yet", "settled for an outdated plan"]

AWARDS_CAME_LATER = "Awards were recorded after the day was settled: run `flexbid run DAY --gate settlement`"

_PARTS = tuple(Costs.model_fields)
_NET_EXPORT_MW = (
    "final_mw + imbalance_mw + positive_mw * positive_requested_share - negative_mw * negative_requested_share"
)
_LEDGER_BY_DAY = f"""
    SELECT day,
        struct_pack({", ".join(f"{part} := fsum({part}_eur ORDER BY start)" for part in _PARTS)}),
        struct_pack({", ".join(f"{part} := fsum(expected_{part}_eur ORDER BY start)" for part in _PARTS)}),
        sum(starts), round(greatest(-min({_NET_EXPORT_MW}), 0), 6)
    FROM ledger WHERE day BETWEEN ? AND ? GROUP BY day ORDER BY day"""
_SETTLEMENTS = """
    SELECT day, (document->>'day_ahead_only_eur')::DOUBLE, document->'warnings',
        from_json(document->'ledger', '[{"running": ["VARCHAR"], "minutes": "INTEGER"}]'),
        stored_at < (SELECT max(stored_at) FROM results WHERE kind = 'awards' AND day = settlement.day)
    FROM current_results settlement WHERE kind = 'settlement' AND day BETWEEN ? AND ?"""
_EXPECTED_SAVINGS = """
    SELECT day, (document->>'$.expected.intraday_saving_eur')::DOUBLE
        + (document->>'$.expected.balancing_saving_eur')::DOUBLE
    FROM current_results WHERE kind = 'tender' AND mode = 'live' AND day BETWEEN ? AND ?"""
# The days of the ledger, without reading a document.
_NEWEST_SETTLED = """
    WITH counting AS (SELECT day, kind, version, mode, follows FROM current_results WHERE day BETWEEN ? AND ?)
    SELECT day FROM counting settlement JOIN counting settled USING (day)
    WHERE settlement.kind = 'settlement' AND settlement.mode = 'live'
        AND settled.kind = 'plan' AND settled.version = settlement.follows
    ORDER BY day DESC LIMIT ?"""
_LIVE_KINDS = """
    SELECT day, list(kind) FROM results
    WHERE mode = 'live' AND kind <> 'awards' AND day BETWEEN ? AND ? GROUP BY day"""


@dataclass(frozen=True)
class SettledDay:
    day: date
    realised: Costs
    expected: Costs  # by the intraday plan
    day_ahead_only_eur: float
    expected_saving_eur: float | None  # by the tender, if a live one counts
    starts: int
    running_hours: dict[str, float]  # by scheduled unit
    peak_import_mw: float
    tenders: TenderComparison | None
    warnings: tuple[str, ...]

    @property
    def saving_eur(self) -> float:
        return self.day_ahead_only_eur - self.realised.total


class MissingDay(NamedTuple):
    day: date
    reason: Reason


@dataclass(frozen=True)
class Earnings:
    """From `first` to `last`, both included. Every sum is over `days`, the settled live ones."""

    first: date
    last: date
    days: tuple[SettledDay, ...]
    missing_days: tuple[MissingDay, ...]

    @property
    def realised(self) -> Costs:
        return Costs.sum_of(day.realised for day in self.days)

    @property
    def expected(self) -> Costs:
        return Costs.sum_of(day.expected for day in self.days)

    @property
    def day_ahead_only_eur(self) -> float:
        return sum((day.day_ahead_only_eur for day in self.days), 0.0)

    @property
    def saving_eur(self) -> float:
        """Over trading day-ahead only."""
        return self.day_ahead_only_eur - self.realised.total

    @property
    def saving_share(self) -> float | None:
        """Of the cost with day-ahead only. None where that is no cost, as for a site that earns by its export."""
        return self.saving_eur / self.day_ahead_only_eur if self.day_ahead_only_eur > 0 else None

    @property
    def starts(self) -> int:
        return sum(day.starts for day in self.days)

    @property
    def running_hours(self) -> dict[str, float]:
        units = sorted({unit for day in self.days for unit in day.running_hours})
        return {unit: sum(day.running_hours.get(unit, 0.0) for day in self.days) for unit in units}

    @property
    def peak_day(self) -> SettledDay | None:
        """The first with the highest import."""
        return max(self.days, key=lambda day: day.peak_import_mw, default=None)

    @property
    def tendered(self) -> "Earnings":
        """Only the days that have a tender's expectation."""
        return replace(self, days=tuple(day for day in self.days if day.expected_saving_eur is not None))

    @property
    def expected_saving_eur(self) -> float:
        """Of the `tendered` days."""
        return sum((day.expected_saving_eur or 0.0 for day in self.days), 0.0)

    @property
    def compared_days(self) -> int:
        return sum(day.tenders is not None for day in self.days)

    @property
    def tenders(self) -> TenderComparison:
        """Of the days that have both."""
        both = [day.tenders for day in self.days if day.tenders]
        return TenderComparison(
            sum((each.sent for each in both), CapacitySales()), sum((each.paper for each in both), CapacitySales())
        )

    @property
    def warnings(self) -> dict[str, list[date]]:
        """Those of the settlements, each with its days."""
        texts = dict.fromkeys(text for day in self.days for text in day.warnings)
        return {text: [day.day for day in self.days if text in day.warnings] for text in texts}

    @property
    def months(self) -> list["Earnings"]:
        """The part in each calendar month that has a settled day."""
        firsts = dict.fromkeys(day.day.replace(day=1) for day in self.days)
        return [self._between(max(first, self.first), min(end_of_month(first), self.last)) for first in firsts]

    def _between(self, first: date, last: date) -> "Earnings":
        days = tuple(each for each in self.days if first <= each.day <= last)
        return Earnings(first, last, days, tuple(each for each in self.missing_days if first <= each.day <= last))


def end_of_month(day: date) -> date:
    return (day.replace(day=1) + 31 * DAY).replace(day=1) - DAY


def read_earnings(database: Database, first: date, last: date) -> Earnings:
    """A day after today is not missing."""
    with database.reading() as connection:
        days = _settled_days(connection, first, last)
        live_kinds = dict(connection.execute(_LIVE_KINDS, [first, last]).fetchall())
    settled, today = {each.day for each in days}, delivery_day(clock.now())
    missing = [day for day in days_between(first, min(last, today)) if day not in settled]
    return Earnings(first, last, days, tuple(MissingDay(day, _reason(live_kinds.get(day, []))) for day in missing))


def newest_earnings(database: Database, most_days: int, first: date, last: date) -> Earnings:
    """Of the newest settled days from `first` to `last`. Only those are read, and the period is cut down to them."""
    with database.reading() as connection:
        days = [day for (day,) in connection.execute(_NEWEST_SETTLED, [first, last, most_days]).fetchall()]
        return read_earnings(database, days[-1], days[0]) if days else Earnings(first, last, (), ())


def _reason(live_kinds: list[str]) -> Reason:
    if "settlement" in live_kinds:
        return "settled for an outdated plan"
    if "plan" in live_kinds:
        return "not settled yet"
    return "no live plan" if live_kinds else "no live bids"


def _settled_days(connection: Connection, first: date, last: date) -> tuple[SettledDay, ...]:
    def rows(query: str) -> list[tuple]:
        return connection.execute(query, [first, last]).fetchall()

    settlements = {day: rest for day, *rest in rows(_SETTLEMENTS)}
    expected_savings, tenders = dict(rows(_EXPECTED_SAVINGS)), compared_tenders(connection, first, last)
    days = []
    for day, realised, expected, starts, peak_import_mw in rows(_LEDGER_BY_DAY):
        day_ahead_only_eur, warnings, periods, awards_came_later = settlements[day]
        days.append(
            SettledDay(
                day=day,
                realised=Costs(**realised),
                expected=Costs(**expected),
                day_ahead_only_eur=day_ahead_only_eur,
                expected_saving_eur=expected_savings.get(day),
                starts=starts,
                running_hours=_running_hours(periods),
                peak_import_mw=peak_import_mw + 0.0,
                tenders=tenders.get(day),
                warnings=(*json.loads(warnings or "[]"), *[AWARDS_CAME_LATER] * bool(awards_came_later)),
            )
        )
    return tuple(days)


def _running_hours(periods: list[dict]) -> dict[str, float]:
    """By unit. A ledger of the first release names none."""
    minutes_run: Counter[str] = Counter()
    for period in periods:
        minutes_run.update(dict.fromkeys(period["running"] or (), period["minutes"]))
    return {unit: minutes / 60 for unit, minutes in sorted(minutes_run.items())}
