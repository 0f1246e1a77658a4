"""A backfill runs one gate for all its days, but each day begins where the plan for the day before ends."""

from dataclasses import replace

from flex_dagster.runs.decisions import forecasts_of, orders_of, outcome_of, plan_of, tender_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store import results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.errors import FlexbidError
from flex_models.market.history import History
from flex_models.market.rules import Gate
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart


def next_start(known: GateDay, history: History, database: Database) -> DayStart:
    """How the next day begins. The replayed day's remaining gates are worked out for that, and none is stored."""

    def at(gate: Gate) -> tuple[GateDay, PriceForecasts | None]:
        later = known
        if gate != known.gate:
            as_of = known.inputs.rules.start(known.day, gate)
            inputs = DayInputs(known.site, history.known(known.day, as_of, known.strict), known.inputs.start)
            later = replace(known, gate=gate, inputs=inputs, as_of=as_of)
        return later, None if known.site.bidding.strategy == "paper" else forecasts_of(later)

    tender: Stored[Tender] | None
    try:
        if known.gate == "balancing":
            tender = tender_of(*at("balancing"))
        else:
            tender = results.current(database, Tender, known.day, "replay")
        if known.gate == "intraday":
            orders = results.current(database, Orders, known.day, "replay")
        else:
            at_auction, forecasts = at("day-ahead")
            orders = orders_of(at_auction, forecasts, outcome_of(at_auction, tender))
        plan = plan_of(*at("intraday"), tender, orders).document
    except FlexbidError:  # the gate that it belongs to reports it
        return DayStart()
    return DayStart(plan.end_state, YESTERDAYS_PLAN, levels=plan.end_levels)
