"""Days that put the stores to the test: every energy bid requested in full and throughout, in one direction."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Trial, TrialStep
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.calendar import time_label
from flex_models.plant.units import Demand, Plant, with_running
from flex_models.schedule.curves import Schedule
from flex_models.storage.course import with_flows
from flex_models.storage.policy import Policy
from flex_models.storage.stores import KINDS, Pools

_TOLERANCE = 1e-5  # MW or MWh


def trials(inputs: DayInputs, schedule: Schedule, policies: Sequence[Policy]) -> tuple[Trial, ...]:
    """Up from the lowest levels that the day may begin with, and down from the highest."""
    return tuple(
        tuple(_trial(inputs, schedule, policies, level_mwh, outcome))
        for outcome, level_mwh in enumerate(inputs.levels.opening_band, start=1)
    )


def _trial(
    inputs: DayInputs, schedule: Schedule, policies: Sequence[Policy], level_mwh: Floats, outcome: int
) -> Iterator[TrialStep]:
    size = len(policies) // len(schedule)
    first_open = len(inputs.start.under_way) * size
    for number, policy in list(enumerate(policies))[first_open:]:
        if number == first_open:  # a day that is safe only from near its expected levels has said so
            level_mwh = level_mwh.clip(*policy.band_before)
        decision, export_mw, flows_mw = policy.decide(level_mwh), None, np.zeros(len(KINDS))
        if decision and decision.standing == "as planned":
            mw = decision.best_mw(policy.terms.imbalance_price)
            move = decision.move(mw, outcome)
            export_mw, flows_mw = mw + decision.moved_mw[outcome] + move.imbalance_mw, move.flows_mw
        yield TrialStep(
            start=inputs.starts[0] + timedelta(hours=policy.hours * number),
            minutes=round(60 * policy.hours),
            running=schedule[number // size],
            level_mwh=tuple(level_mwh),
            flows_mw=tuple(flows_mw),
            export_mw=export_mw,
        )
        if export_mw is None:
            return
        level_mwh = policy.pools.after(level_mwh, flows_mw, policy.hours)


def trial_faults(trial: Trial, inputs: DayInputs, can_give: Callable[[Plant, Demand], bool]) -> Iterator[str]:
    """Whatever the trial asks beyond the stores' limits, the grid's, or what `can_give` finds that the units can."""
    pools = inputs.site.pools
    for step in trial:
        label, operation = time_label(step.start), inputs.store_curves.operations[inputs.period_of(step.start)]
        if step.export_mw is None:
            yield f"{label}: after requests in one direction, the stores leave no room for the energy bids"
            continue
        flows_mw = np.array(step.flows_mw)
        yield from limit_faults(
            label, pools, flows_mw, pools.after(np.array(step.level_mwh), flows_mw, step.minutes / 60)
        )
        demand = with_flows(operation.demand, flows_mw)
        supply = demand._replace(electricity=round(demand.electricity + step.export_mw, 10))
        within_grid = -operation.max_import_mw - _TOLERANCE <= step.export_mw <= operation.max_export_mw + _TOLERANCE
        if not (within_grid and can_give(with_running(operation.plant, step.running), supply)):
            yield f"{label}: the plant cannot deliver {step.export_mw:g} MW beside the stores' flows"


def limit_faults(label: str, pools: Pools, flows_mw: Floats, level_mwh: Floats) -> Iterator[str]:
    """Flows beyond a store's power, and levels beyond its limits."""
    for kind, name in enumerate(KINDS):
        if not -pools.discharge_mw[kind] - _TOLERANCE <= flows_mw[kind] <= pools.charge_mw[kind] + _TOLERANCE:
            yield f"{label}: {flows_mw[kind]:g} MW into the {name} store is beyond its power"
        if not pools.least_mwh[kind] - _TOLERANCE <= level_mwh[kind] <= pools.most_mwh[kind] + _TOLERANCE:
            yield f"{label}: the {name} store would hold {level_mwh[kind]:g} MWh, which is beyond its limits"
