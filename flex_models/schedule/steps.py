"""The times at which the schedule may switch: every period, unless the minimum times then give too many states."""

import math
from collections.abc import Sequence

import numpy as np

from flex_models.schedule.lineups import Lineups
from flex_models.schedule.state import minimum_minutes
from flex_models.schedule.timers import GroupRules

MAX_STATES_PER_DAY = 1_000_000  # states times steps
_MAX_STATES_PER_GROUP = 20_000  # their moves are tabulated one by one
_STEP_MINUTES = (15, 30, 60)
MAX_LINEUPS = 32  # each has cost curves of its own
MAX_LINEUPS_ON_REQUEST = 256  # the planner cannot let a request switch units


def step_minutes(lineups: Lineups, period_minutes: int) -> int | None:
    """The shortest step that keeps the states within the limit. None if there are too many lineups or states."""
    if lineups.count > (MAX_LINEUPS_ON_REQUEST if lineups.switch_on_request else MAX_LINEUPS):
        return None
    for minutes in (minutes for minutes in _STEP_MINUTES if minutes >= period_minutes):
        counts = [rules.state_count for rules in group_rules(lineups, [minutes])]
        most_states = MAX_STATES_PER_DAY * minutes // (24 * 60)
        if math.prod(counts) <= most_states and max(counts, default=0) <= _MAX_STATES_PER_GROUP:
            return minutes
    return None


def split(periods: Sequence[int], size: int) -> list[range]:
    """Into steps of `size` periods. What is left over joins the last step, as a short one would cut a minimum time."""
    firsts = list(periods[: max(len(periods) - size + 1, 1) : size])
    return [range(first, end) for first, end in zip(firsts, [*firsts[1:], periods[-1] + 1], strict=True)]


def steps_to_cover(minutes: float, lengths: Sequence[int]) -> int:
    """How many steps of these lengths pass before `minutes` have. Steps beyond the last are as long as the longest."""
    ends = np.cumsum([0, *lengths])
    if minutes <= ends[-1]:
        return int(np.searchsorted(ends, minutes))
    return len(lengths) + math.ceil((minutes - ends[-1]) / max(lengths))


def group_rules(lineups: Lineups, lengths: Sequence[int]) -> list[GroupRules]:
    """With the minimum times rounded up to so many steps that they hold wherever in the day they begin."""
    firsts = range(len(lengths)) if len(set(lengths)) > 1 else [0]

    def steps(minutes: int) -> int:
        return max(1, *(steps_to_cover(minutes, lengths[first:]) for first in firsts))

    return [
        GroupRules(
            size=len(group.names),
            start_cost_eur=group.switching.start_cost_eur,
            run_steps=steps(minimum_minutes(group.switching, running=True)),
            off_steps=steps(minimum_minutes(group.switching, running=False)),
        )
        for group in lineups.groups
    ]
