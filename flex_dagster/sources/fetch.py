"""Download what the store lacks. A source that fails hands over to the next."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from flex_dagster import clock
from flex_dagster.formats.recognise import expected_shape, require_sound
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.sources.source import Source
from flex_dagster.sources.topics import Need, needs_of
from flex_dagster.sources.web import UnreachableError, Web
from flex_dagster.store import observations
from flex_dagster.system.secrets import redacted
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN, DAY, berlin_time, days_between
from flex_models.market.rules import FIRST_DAY
from flex_models.market.series import DAY_AHEAD, INTRADAY, SERIES

Progress = Callable[[str, int, int], None]  # topic, days done, days in all
_INDEX_LAG_DAYS = 4  # an intraday index is waited for this long before the other is mixed in


@dataclass
class Outcome:
    """Of one topic."""

    topic: str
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
        settings, deadline = site.sources, time.monotonic() + seconds
        self._webs = {
            key: Web(settings.timeout_s, settings.attempts, s.pause_s, deadline) for key, s in sources.items()
        }
        self._down: dict[str, str] = {}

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
        outcome, total, done = Outcome(need.topic), len(wanted), 0
        for source in self._in_order(need):
            for step in _steps(wanted, need.days_per_step):
                if not self._step(source, need, step, outcome):
                    break
                done = min(done + len(step), total)
                progress(need.topic, done, total)
            wanted = self._missing(need, wanted)
            if INTRADAY in need.series and not set(days[-_INDEX_LAG_DAYS:]) <= set(wanted):
                break
        outcome.missing = self._published(need, wanted, early=False)
        return outcome

    def probe(self, day: date) -> Iterator[Outcome]:
        """Ask for one day of each topic, and store nothing."""
        for need in needs_of(self._site):
            outcome = Outcome(need.topic)
            for source in self._in_order(need):
                if not outcome.served:
                    self._download(source, need, [day], outcome)
            yield outcome

    def _step(self, source: Source, need: Need, days: Sequence[date], outcome: Outcome) -> bool:
        """Download and store a run of days. False if the source failed; what came before that is kept."""
        failures = len(outcome.failures)
        if len(rows := self._download(source, need, days, outcome)):
            with self._home.database.writing() as connection:
                observations.add(connection, rows, source.title, clock.now(), "download")
        return len(outcome.failures) == failures

    def _download(self, source: Source, need: Need, days: Sequence[date], outcome: Outcome) -> pd.DataFrame:
        tables, cause = [], self._down.get(source.key)
        try:
            with expected_shape("its reply"):
                for table in () if cause else source.download(self._webs[source.key], need.topic, days[0], days[-1]):
                    require_sound("its reply", table)
                    tables += [table] if len(table) else []
        except FlexbidError as error:
            cause = redacted(str(error))
            if isinstance(error, UnreachableError):
                self._down[source.key] = cause
        if cause:
            outcome.failures.append(f"{source.title} failed: {cause}")
        rows = _usable(pd.concat(tables), need, days) if tables else pd.DataFrame()
        if len(rows):
            served = rows["start"].dt.tz_convert(BERLIN).dt.date.nunique()
            outcome.served[source.title] = outcome.served.get(source.title, 0) + served
        return rows

    def _in_order(self, need: Need) -> list[Source]:
        sources = [self._sources[key] for key in need.sources if key in self._sources]
        stays_with_id_aep = (
            INTRADAY in need.series and observations.newest_origin(self._home.database, INTRADAY) == "ID-AEP"
        )
        return sources[::-1] if stays_with_id_aep else sources

    def _published(self, need: Need, days: Sequence[date], early: bool) -> list[date]:
        times = SERIES[need.series[0]].known_at(pd.DatetimeIndex([berlin_time(day) for day in days], tz="UTC"))
        return [day for day, known_at in zip(days, times, strict=True) if known_at - need.early * early <= self._now]

    def _missing(self, need: Need, days: Sequence[date]) -> list[date]:
        if not days:
            return []
        shares = [observations.coverage(self._home.database, name, days[0], days[-1]) for name in need.series]
        return [day for day in days if any(share.get(day, 0) < need.complete_share for share in shares)]


def _steps(days: Sequence[date], most: int) -> Iterator[list[date]]:
    """Runs of neighbouring days, newest first: those matter most if the fetch is cut short."""
    step: list[date] = []
    for day in reversed(days):
        if step and (step[0] - day != DAY or len(step) == most):
            yield step
            step = []
        step.insert(0, day)
    yield from filter(None, [step])


def _usable(rows: pd.DataFrame, need: Need, days: Sequence[date]) -> pd.DataFrame:
    in_days = (rows["start"] >= berlin_time(days[0])) & (rows["start"] < berlin_time(days[-1] + DAY))
    rows = rows[in_days & rows["series"].isin(need.series)].drop_duplicates(["series", "start"], keep="last")
    if DAY_AHEAD in need.series:  # prices that are not out yet have come back as zeros
        rows = rows[
            (rows["value"] != 0).groupby(rows["start"].dt.tz_convert(BERLIN).dt.date.to_numpy()).transform("any")
        ]
    return rows.reset_index(drop=True)
