"""Download what the store lacks. The days that a source does not serve are asked of the next."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.sources.client import Client, Line
from flex_dagster.sources.source import Source
from flex_dagster.sources.topics import Need, needs_of
from flex_dagster.sources.web import Web
from flex_dagster.store import observations
from flex_models.market.calendar import BERLIN, DAY, berlin_time, days_between
from flex_models.market.rules import FIRST_DAY
from flex_models.market.series import DAY_AHEAD, INTRADAY, SERIES

Progress = Callable[[str, int, int], None]  # topic, days done, days in all
_INDEX_LAG_DAYS = 4  # an intraday index is waited for this long before the other is mixed in


@dataclass
class Outcome:
    """Of one topic."""

    topic: str
    optional: bool = False  # bids can be made without it
    served: dict[str, int] = field(default_factory=dict)  # days, by source
    failures: list[str] = field(default_factory=list)
    missing: list[date] = field(default_factory=list)  # though they should be out

    @property
    def summary(self) -> str:
        return ", ".join(f"{source} ({days} day{'s' * (days > 1)})" for source, days in self.served.items())


class Fetch:
    def __init__(
        self, home: Home, site: SiteFile, sources: Mapping[str, Source], seconds: float = float("inf")
    ) -> None:
        self._home, self._site, self._now = home, site, clock.now()
        self._sources = {key: s for key, s in sources.items() if s.has_keys and key not in site.sources.disabled}
        self._deadline = time.monotonic() + seconds
        self._lines: dict[type[Source], Line] = {}

    def run(
        self, first: date, last: date, in_full: bool = False, progress: Progress = lambda *_: None
    ) -> list[Outcome]:
        """Unless `in_full`, the large topics go back only as far as the models need."""
        return [
            self._topic(
                need, max(first, FIRST_DAY, first if in_full else last - DAY * need.most_history_days), last, progress
            )
            for need in needs_of(self._site)
        ]

    def _topic(self, need: Need, first: date, last: date, progress: Progress) -> Outcome:
        days = self._published(need, days_between(first, last), early=True)
        revised_since = self._now.date() - DAY * (need.revised_days + 1) if need.revised_days else date.max
        wanted = sorted({*self._missing(need, days), *(day for day in days if day >= revised_since)})
        outcome, total, done = Outcome(need.topic, need.optional), len(wanted), 0
        for client in self._in_order(need):
            if not wanted:
                break
            for step in _steps(wanted, need, client.source):
                if len(rows := _download(client, need, step, outcome)):
                    with self._home.database.writing() as connection:
                        observations.add(connection, rows, client.source.title, clock.now(), "download")
                if client.given_up:
                    break
                done = min(done + len(step), total)
                progress(need.topic, done, total)
            outcome.failures += client.failures
            wanted = self._missing(need, wanted)
            if INTRADAY in need.series:
                wanted = _for_other_index(wanted, days, bool(outcome.failures))
        outcome.missing = self._published(need, self._missing(need, days), early=False)
        return outcome

    def probe(self, day: date) -> Iterator[Outcome]:
        """Ask for one day of each topic, and store nothing."""
        for need in needs_of(self._site):
            outcome = Outcome(need.topic, need.optional)
            for client in self._in_order(need):
                if not outcome.served:
                    _download(client, need, [day], outcome)
                    outcome.failures += client.failures
            yield outcome

    def _in_order(self, need: Need) -> list[Client]:
        clients = [self._client(self._sources[key], need) for key in need.sources if key in self._sources]
        stays_with_id_aep = (
            INTRADAY in need.series and observations.newest_origin(self._home.database, INTRADAY) == "ID-AEP"
        )
        return clients[::-1] if stays_with_id_aep else clients

    def _client(self, publisher: Source, need: Need) -> Client:
        source = publisher.serving(need.topic)
        if type(source) not in self._lines:
            settings = self._site.sources
            web = Web(settings.timeout_s, settings.attempts, source.pause_s, self._deadline)
            self._lines[type(source)] = Line(web)
        return Client(source, need.topic, self._lines[type(source)])

    def _published(self, need: Need, days: Sequence[date], early: bool) -> list[date]:
        times = SERIES[need.series[0]].known_at(pd.DatetimeIndex([berlin_time(day) for day in days], tz="UTC"))
        return [day for day, known_at in zip(days, times, strict=True) if known_at - need.early * early <= self._now]

    def _missing(self, need: Need, days: Sequence[date]) -> list[date]:
        if not days:
            return []
        shares = [observations.coverage(self._home.database, name, days[0], days[-1]) for name in need.series]
        return [day for day in days if any(share.get(day, 0) < need.complete_share for share in shares)]


def _steps(days: Sequence[date], need: Need, source: Source) -> Iterator[list[date]]:
    """The days that are asked for together, newest first: those matter most if the fetch is cut short."""
    step: list[date] = []
    for day in reversed(days):
        has_gap = step and step[0] - day != DAY and not source.days_at_once
        if has_gap or (step and (step[-1] - day).days >= (source.days_at_once or need.days_per_step)):
            yield step
            step = []
        step.insert(0, day)
    yield from filter(None, [step])


def _for_other_index(missing: list[date], published: Sequence[date], has_failed: bool) -> list[date]:
    """The missing days that are worth mixing two intraday indices: all if ours has stopped, else those of bad files."""
    newest = set(published[-_INDEX_LAG_DAYS:])
    return missing if newest <= set(missing) else [day for day in missing if has_failed and day not in newest]


def _download(client: Client, need: Need, days: Sequence[date], outcome: Outcome) -> pd.DataFrame:
    tables = client.download(days[0], days[-1])
    rows = _usable(pd.concat(tables, ignore_index=True), need, days) if tables else pd.DataFrame()
    if len(rows):
        title = client.source.title
        outcome.served[title] = outcome.served.get(title, 0) + _delivery_days(rows).nunique()
    return rows


def _usable(rows: pd.DataFrame, need: Need, days: Sequence[date]) -> pd.DataFrame:
    rows = rows[_delivery_days(rows).isin(days) & rows["series"].isin(need.series)]
    rows = rows.drop_duplicates(["series", "start"], keep="last")
    if DAY_AHEAD in need.series:  # prices that are not out yet have come back as zeros
        rows = rows[(rows["value"] != 0).groupby(_delivery_days(rows)).transform("any")]
    return rows.sort_values(["series", "start"], ignore_index=True)


def _delivery_days(rows: pd.DataFrame) -> pd.Series:
    return rows["start"].dt.tz_convert(BERLIN).dt.date
