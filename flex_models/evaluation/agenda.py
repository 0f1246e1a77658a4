"""Which days of a backtest to run next, so that the result is that of running them one after another.

A day begins where the day before ended. Each worker therefore follows its own stretch of days, from a guess at the
stretch's first state. Once the day before has run, a day whose guess was wrong is open again. Plants soon forget how
they began, so that seldom reaches beyond the one day.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from flex_models.evaluation.contenders import DayResult, DayStates
from flex_models.market.calendar import DAY
from flex_models.schedule.state import PlantState

_MOST_DAYS_PER_TASK = 10  # each task is sent a year of history, and is stored when it ends
_FEWEST_DAYS_TO_SPLIT = 4  # a guess costs a day


class Task(NamedTuple):
    work: dict[date, list[str]]  # the contenders to run on each day
    starts: dict[tuple[date, str], PlantState]


class Agenda:
    def __init__(
        self,
        days: Sequence[date],
        names: Sequence[str],
        done: Mapping[tuple[date, str], DayStates],
        first_state: PlantState,
    ) -> None:
        """The first day begins in `first_state`, which also serves as the guess."""
        self._days, self._names, self._done, self._first_state = days, names, dict(done), first_state
        self._taken: set[date] = set()

    def open_days(self) -> list[date]:
        return [day for day in self._days if self._open_names(day)]

    def tasks(self, workers: int, under_way: int) -> Iterator[Task]:
        """Those to start now: a few at a time, so that memory stays flat."""
        # Independent days keep one more task waiting, so that no worker idles. With a state, that would take a guess.
        for _ in range(workers + (not self._first_state) - under_way):
            if days := self._next_days(workers):
                self._taken.update(days)
                work = {day: self._open_names(day) for day in days}
                starts = {(day, name): self._start(day, name) for day, names in work.items() for name in names}
                yield Task(work, {key: self._first_state if state is None else state for key, state in starts.items()})

    def record(self, results: Sequence[DayResult]) -> None:
        for result in results:
            self._done[result.day, result.strategy] = DayStates(result.start_state, result.end_state)
            self._taken.discard(result.day)

    def _start(self, day: date, name: str) -> PlantState | None:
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
        if not self._first_state:  # smaller towards the end, so that the workers finish together
            return free[: min(-(-len(free) // (2 * workers)), _MOST_DAYS_PER_TASK)]
        in_a_row = groupby(enumerate(free), key=lambda numbered: numbered[1].toordinal() - numbered[0])
        stretches = [[day for _, day in stretch] for _, stretch in in_a_row]
        size = min(max(len(free) // (2 * workers), 2), _MOST_DAYS_PER_TASK)
        if sure := [stretch for stretch in stretches if stretch[0] - DAY not in self._taken]:
            return max(sure, key=len)[:size]
        longest = max(stretches, key=len, default=[])
        return longest[len(longest) // 2 :][:size] if len(longest) >= _FEWEST_DAYS_TO_SPLIT else []
