"""How a group of identical units may move from one step of the schedule to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_RELUCTANCE_EUR = 1e-4  # of equal schedules, the one with the fewest switches


class Timer(NamedTuple):
    """One unit during a step."""

    running: bool
    locked_steps: int  # after this one


@dataclass(frozen=True)
class GroupRules:
    size: int
    start_cost_eur: float
    run_steps: int  # the minimum times, each at least one step
    off_steps: int

    @property
    def state_count(self) -> int:
        return math.comb(self.size + self.run_steps + self.off_steps - 1, self.size)

    def move(self, timers: Sequence[Timer], count: int) -> tuple[list[Timer], float] | None:
        """The units in the next step, in which `count` of them run, and the cost. None if a minimum time forbids it."""
        change = count - sum(timer.running for timer in timers)
        starts = change > 0
        free = [unit for unit, timer in enumerate(timers) if timer == (not starts, 0)]
        if len(free) < abs(change):
            return None
        after = [Timer(timer.running, max(timer.locked_steps - 1, 0)) for timer in timers]
        for unit in (free if starts else free[::-1])[: abs(change)]:
            after[unit] = Timer(starts, (self.run_steps if starts else self.off_steps) - 1)
        return after, abs(change) * (self.start_cost_eur * starts + _RELUCTANCE_EUR)
