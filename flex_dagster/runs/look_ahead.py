"""A backfill runs one gate for all its days, but each day begins where the plan for the day before ends."""

from dataclasses import replace

from flex_dagster.runs.gate_run import GateRun
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import FlexbidError
from flex_models.market.history import History
from flex_models.market.rules import GATES
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart


def next_start(run: GateRun, history: History) -> DayStart:
    """Works out the replayed day's remaining gates, and stores none of them."""
    try:
        for gate in GATES[GATES.index(run.gate) + 1 :]:
            as_of = run.inputs.rules.start(run.day, gate)
            inputs = DayInputs(run.site, history.known(run.day, as_of, run.strict), run.inputs.start)
            run = replace(run, gate=gate, inputs=inputs, as_of=as_of, unstored=(*run.unstored, run.result()))
        return DayStart(run.plan.end_state, YESTERDAYS_PLAN, levels=run.plan.end_levels)
    except FlexbidError:  # the gate that it belongs to reports it
        return DayStart()
