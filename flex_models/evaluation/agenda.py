"""Which days of a backtest to run next, so that the result is that of running them one after another.

A day begins where the day before ended. Each worker therefore follows its own stretch of days, from a guess at the
stretch's first state. Once the day before has run, a day whose guess was wrong is open again. Plants soon forget how
they began, so that seldom reaches beyond the one day. A store's level is never guessed right, so beside stores
each worker follows one contender.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from flex_models.evaluation.contenders import DayResult, DayStates, Handover
from flex_models.market.calendar import DAY

_MOST_DAYS_PER_TASK = 10  # each task is sent a year of history, and is stored when it ends
_FEWEST_DAYS_TO_SPLIT = 4  # a guess costs a day


class Task(NamedTuple):
    work: dict[date, list[str]]  # the contenders to run on each day
    starts: dict[tuple[date, str], Handover]


class Agenda:
    def __init__(
        self,
        days: Sequence[date],
        names: Sequence[str],
        done: Mapping[tuple[date, str], DayStates],
        first_state: Handover,
    ) -> None:
        """The first day begins in `first_state`, which also serves as the guess."""
        self._days, self._names, self._done, self._first_state = days, names, dict(done), first_state
        self._taken: set[date] = set()
        self._taken_names: set[str] = set()

    def open_days(self) -> list[date]:
        return [day for day in self._days if self._open_names(day)]

    def tasks(self, workers: int, under_way: int) -> Iterator[Task]:
        """Those to start now: a few at a time, so that memory stays flat."""
        if self._first_state.real_levels_mwh:
            yield from self._tasks_by_contender(workers - under_way)
            return
        # Independent days keep one more task waiting, so that no worker idles. With a state, that would take a guess.
        for _ in range(workers + (not self._first_state.units) - under_way):
            if days := self._next_days(workers):
                self._taken.update(days)
                work = {day: self._open_names(day) for day in days}
                starts = {(day, name): self._start(day, name) for day, names in work.items() for name in names}
                yield Task(work, {key: self._first_state if state is None else state for key, state in starts.items()})

    def record(self, results: Sequence[DayResult]) -> None:
        for result in results:
            self._done[result.day, result.strategy] = DayStates(result.start_state, result.end_state)
            self._taken.discard(result.day)
            self._taken_names.discard(result.strategy)

    def _tasks_by_contender(self, count: int) -> Iterator[Task]:
        """The last contenders first, as they take the longest."""
        for name in reversed(self._names):
            first = next((n for n, day in enumerate(self._days) if name in self._open_names(day)), None)
            if count > 0 and first is not None and name not in self._taken_names:
                days, start = self._days[first : first + _MOST_DAYS_PER_TASK], self._start(self._days[first], name)
                assert start
                self._taken_names.add(name)
                count -= 1
                yield Task({day: [name] for day in days}, {(days[0], name): start})

    def _start(self, day: date, name: str) -> Handover | None:
        """None until the day before has run."""
        if day == self._days[0]:
            return self._first_state
        before = self._done.get((day - DAY, name))
        return before.end if before else None

    def _open_names(self, day: date) -> list[str]:
        return [
            name
            for name in self._names
            if (day, name) not in self._done or self._start(day, name) not in (None, self._done[day, name].start)
        ]

    def _next_days(self, workers: int) -> list[date]:
        free = [day for day in self.open_days() if day not in self._taken]
        if not self._first_state.units:  # smaller towards the end, so that the workers finish together
            return free[: min(-(-len(free) // (2 * workers)), _MOST_DAYS_PER_TASK)]
        in_a_row = groupby(enumerate(free), key=lambda numbered: numbered[1].toordinal() - numbered[0])
        stretches = [[day for _, day in stretch] for _, stretch in in_a_row]
        size = min(max(len(free) // (2 * workers), 2), _MOST_DAYS_PER_TASK)
        if sure := [stretch for stretch in stretches if stretch[0] - DAY not in self._taken]:
            return max(sure, key=len)[:size]
        longest = max(stretches, key=len, default=[])
        return longest[len(longest) // 2 :][:size] if len(longest) >= _FEWEST_DAYS_TO_SPLIT else []
