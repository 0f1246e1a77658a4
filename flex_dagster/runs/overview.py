"""All that the front page shows, as of now. It loads no pandas, solver or Dagster."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from flex_dagster.home.folder import Home, UnattendedHome, rules_or_markets
from flex_dagster.runs import troubles
from flex_dagster.runs.agenda import GateStatus, Records, due_next, gate_status
from flex_dagster.runs.troubles import Trouble
from flex_dagster.store.earnings import Earnings, end_of_month, read_earnings
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, days_between, delivery_day
from flex_models.market.rules import GATES

EARLIER_DAYS = 7


@dataclass(frozen=True)
class Overview:
    now: datetime
    site_name: str
    is_synthetic: bool
    troubles: Sequence[Trouble]  # the gravest first
    statuses: Sequence[GateStatus]  # of today and the next two days
    records: Records | None  # None if the store cannot be read
    earnings: Earnings | None  # this month's

    @property
    def today(self) -> date:
        return delivery_day(self.now)

    @property
    def due(self) -> list[GateStatus]:
        return due_next(self.statuses, self.now)

    def is_in_doubt(self, day: date) -> bool:
        """Whether a trouble speaks against sending the day's bids unread."""
        return any(trouble.of_every_day or trouble.day == day for trouble in self.troubles)

    @property
    def earlier_days(self) -> list[date]:
        """Newest first: those that have bids, or should have."""
        days, records = days_between(self.today - EARLIER_DAYS * DAY, self.today - DAY)[::-1], self.records
        return [
            day
            for day in days
            if records and (records.has(day, "late", "replay") or records.is_expected(day, GATES[0]))
        ]


def read_overview(home: Home, now: datetime, store_error: FlexbidError | None = None) -> Overview:
    """With a `store_error`, the store is left alone, and the overview rests on the files."""
    home, today = UnattendedHome(home.path), delivery_day(now)
    in_force = home.site_in_force()
    records = None if store_error else Records.read(home, today - EARLIER_DAYS * DAY, today + 2 * DAY)
    statuses = [each for day in days_between(today, today + 2 * DAY) for each in day_statuses(home, day, now, records)]
    found = [
        *(_stored_troubles(home, records, now) if records else ()),
        *(troubles.of_store(store_error, statuses, now) if store_error else ()),
        *troubles.of_gates(statuses, timedelta(minutes=in_force.alerts.minutes_before_gate), now),
        *troubles.of_site_file(in_force),
        *troubles.of_inbox(home, now),
        *(troubles.of_losses(home, in_force, now) if records else ()),
    ]
    found.sort(key=lambda trouble: not trouble.grave)
    earnings = read_earnings(home.database, today.replace(day=1), end_of_month(today)) if records else None
    return Overview(now, site_name(home), home.demo_marker.exists(), found, statuses, records, earnings)


def day_statuses(home: Home, day: date, now: datetime, records: Records | None) -> list[GateStatus]:
    rules = rules_or_markets(home, day)
    return [gate_status(home, rules, day, gate, now, records) for gate in GATES]


def site_name(home: Home) -> str:
    """The folder's name stands in if there never was a valid site file."""
    site = home.site_in_force().site
    return site.name if site else home.path.name


def _stored_troubles(home: Home, records: Records, now: datetime) -> list[Trouble]:
    days = [day for day in (delivery_day(now), delivery_day(now) + DAY) if records.has(day, "live", "late")]
    return [*troubles.of_plant(home, now), *(each for day in days for each in troubles.of_bids(home, day))]
