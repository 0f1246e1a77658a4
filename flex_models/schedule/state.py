"""The state of the scheduled units at a moment, and where a schedule takes it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from flex_models.plant.units import Plant, Running, Switching
from flex_models.schema import Model
from flex_models.storage.state import StoreState

YESTERDAYS_PLAN = "the plan for the day before"
ASSUMED = "an assumption: every scheduled unit stands, and is free to start"


class UnitState(Model):
    running: bool = False
    locked_minutes: int = 0  # of its minimum run or off time that have still to pass


PlantState = dict[str, UnitState]  # by the names of the scheduled units


@dataclass(frozen=True)
class DayStart:
    """How the units and stores enter a delivery day, and what they have done in it that cannot be changed."""

    state: Mapping[str, UnitState] = field(default_factory=dict)  # a unit that is not named stands
    source: str = ASSUMED
    under_way: tuple[Running, ...] = ()  # for the day's first periods
    levels: Mapping[str, StoreState] = field(default_factory=dict)  # a store that is not named is half full
    levels_when_open: Mapping[str, StoreState] = field(default_factory=dict)  # after the periods that are under way
    open_source: str = ""  # where those came from
    promised_levels: Mapping[str, StoreState] = field(default_factory=dict)  # for the day's end, by an earlier plan
    warnings: tuple[str, ...] = ()

    def of(self, plant: Plant) -> PlantState:
        """For today's plant, whose units and minimum times may differ from those that the state was made for."""
        state = {}
        for unit in plant:
            if unit.switching:
                given = self.state.get(unit.name, UnitState())
                most = minimum_minutes(unit.switching, given.running)
                state[unit.name] = UnitState(running=given.running, locked_minutes=min(given.locked_minutes, most))
        return state


def minimum_minutes(switching: Switching, running: bool) -> int:
    return math.ceil(60 * (switching.min_run_h if running else switching.min_off_h) - 1e-6)


def state_after(start: PlantState, plant: Plant, schedule: Iterable[Running], period_minutes: int) -> PlantState:
    """Where the scheduled units stand at the end of `schedule`."""
    schedule, state = list(schedule), {}
    for unit in plant:
        if unit.switching:
            running, locked_minutes = start[unit.name].running, start[unit.name].locked_minutes
            for lineup in schedule:
                if (unit.name in lineup) != running:
                    running = not running
                    locked_minutes = minimum_minutes(unit.switching, running)
                locked_minutes = max(locked_minutes - period_minutes, 0)
            state[unit.name] = UnitState(running=running, locked_minutes=locked_minutes)
    return state


def running_in(state: Mapping[str, UnitState]) -> Running:
    return tuple(name for name, unit in state.items() if unit.running)


def start_costs_eur(plant: Plant, before: Running, after: Running) -> list[float]:
    """One cost for each unit that starts between two lineups."""
    return [u.switching.start_cost_eur for u in plant if u.switching and u.name in after and u.name not in before]
