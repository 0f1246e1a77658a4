"""Every state that the scheduled units can have during one step of the schedule, and the moves between steps.

A unit runs or stands, and must stay so for some further steps. A group's state is that of its units, in any order. The
plant's state has one digit per group. Groups move independently, so a cheapest move is found one group at a time.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from itertools import combinations_with_replacement

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.schedule.timers import GroupRules, Timer


class GroupStates:
    def __init__(self, rules: GroupRules) -> None:
        self.rules = rules
        timers = [Timer(False, n) for n in range(rules.off_steps)] + [Timer(True, n) for n in range(rules.run_steps)]
        self.states = list(combinations_with_replacement(timers, rules.size))
        self._numbers = {state: number for number, state in enumerate(self.states)}
        self.running_count = np.array([sum(timer.running for timer in state) for state in self.states])
        # Both are [state, how many run next]. A move that is forbidden costs infinity.
        self.next_state = np.zeros((len(self.states), rules.size + 1), np.int64)
        self.move_eur = np.empty(self.next_state.shape)
        for number, state in enumerate(self.states):
            self.next_state[number], self.move_eur[number] = self.moves(state)

    def moves(self, timers: Sequence[Timer]) -> tuple[Ints, Floats]:
        """For each number of units that may run next: the state that this leads to, and its cost."""
        moves = [self.rules.move(timers, count) for count in range(self.rules.size + 1)]
        states = [self._numbers[tuple(sorted(move[0]))] if move else 0 for move in moves]
        return np.array(states), np.array([move[1] if move else np.inf for move in moves])


@lru_cache(maxsize=64)
def _group_states(rules: GroupRules) -> GroupStates:
    return GroupStates(rules)


class StateSpace:
    """Values are arrays [state, case], so that many cases, such as sizes of an award, are worked out at once."""

    def __init__(self, rules: Sequence[GroupRules]) -> None:
        self.groups = [_group_states(each) for each in rules]
        self.shape = tuple(len(group.states) for group in self.groups)
        self.size = math.prod(self.shape)

    @cached_property
    def lineup(self) -> Ints:
        """Per state, the number of the lineup that runs."""
        number = np.zeros(1, np.int64)
        for group in self.groups:
            number = np.add.outer(number * (group.rules.size + 1), group.running_count).ravel()
        return number

    def summed(self, by_group: Sequence[Floats]) -> Floats:
        """Per state, the sum of a value for each of its groups' states."""
        return reduce(np.add.outer, by_group, np.zeros(1)).ravel()

    def before_moving(self, values: Floats) -> Floats:
        """V(s) = min over s' of start(s, s') + U(s'), from the values U of the next step's states."""
        return self._moved(values, backwards=True)

    def after_moving(self, costs: Floats) -> Floats:
        """A(s') = min over s of P(s) + start(s, s'), from the costs P of reaching the last step's states."""
        return self._moved(costs, backwards=False)

    def _moved(self, values: Floats, backwards: bool) -> Floats:
        shape, outer = values.shape, 1
        for group in self.groups:
            by_digit = values.reshape(outer, len(group.states), -1)
            values = _cheapest_moves(by_digit, group.next_state, group.move_eur, backwards)
            outer *= len(group.states)
        return values.reshape(shape)


@njit(cache=True)
def _cheapest_moves(values: Floats, next_state: Ints, move_eur: Floats, backwards: bool) -> Floats:
    """Along the middle axis of `values`, which is one group's state."""
    moved = np.full(values.shape, np.inf)
    for outer in range(values.shape[0]):
        for state in range(values.shape[1]):
            for count in range(move_eur.shape[1]):
                eur = move_eur[state, count]
                if eur < np.inf:
                    target, source = (
                        (state, next_state[state, count]) if backwards else (next_state[state, count], state)
                    )
                    for inner in range(values.shape[2]):
                        moved[outer, target, inner] = min(
                            moved[outer, target, inner], values[outer, source, inner] + eur
                        )
    return moved
