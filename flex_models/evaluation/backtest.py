"""Replays days through the three gates, with the code of a live run, and settles them. Values in, values out."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.verify import check_orders, check_plan
from flex_models.errors import FlexbidError
from flex_models.evaluation.contenders import BASELINE, CONTENDERS, DayResult, Handover
from flex_models.evaluation.ledger import flat_row
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.planned_hindsight import plan_in_hindsight
from flex_models.evaluation.scores import demand_scores, forecast_scores
from flex_models.evaluation.settlement import as_it_really_began, baseline_ledger, ledger_of
from flex_models.ladder.strategy import LadderStrategy
from flex_models.market.calendar import DAY
from flex_models.market.history import History, KnownSeries
from flex_models.market.rules import GATES, Gate
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart
from flex_models.site import Site
from flex_models.strategies import strategy_for, with_strategy
from flex_models.threads import one_thread


def backtest_days(
    site: Site,
    observations: pd.DataFrame,
    work: Mapping[date, Sequence[str]],
    strict: bool,
    starts: Mapping[tuple[date, str], Handover] | None = None,
) -> list[DayResult]:
    """`work` names the contenders to run on each day, in the order of the days.

    A contender's day begins where its day before ended. If that is not part of the work, it begins as `starts` has it.
    """
    history, results, states = History(observations), [], dict(starts or {})
    first = Handover.first(site)
    with one_thread():
        for day, names in work.items():
            known = {gate: history.known(day, site.rules_on(day).start(day, gate), strict) for gate in GATES}
            afterwards = history.known(day, None)
            for name in names:
                start = states.get((day, name), first)
                try:
                    result = _replay(site, name, known, afterwards, start)
                except FlexbidError as error:
                    result = DayResult(day, name, failure=str(error), end_state=first)
                if name == BASELINE:  # which every backtest runs, once a day
                    result = replace(result, scores=demand_scores(known["balancing"]))
                results.append(replace(result, start_state=start))
                states[day + DAY, name] = result.end_state
    return results


def _replay(
    site: Site, name: str, known: Mapping[Gate, KnownSeries], afterwards: KnownSeries, handover: Handover
) -> DayResult:
    strategy, markets = CONTENDERS[name]
    site = site.with_bidding(markets=tuple(market for market in site.bidding.markets if market in markets))
    start = DayStart(handover.units, YESTERDAYS_PLAN, levels=handover.planned_levels)
    outcome = Outcome(DayInputs(site, afterwards, as_it_really_began(handover)))
    outcome.require_capacity_prices()
    if strategy is None:
        if name == BASELINE:
            settled = baseline_ledger(outcome, handover)
        else:
            plan = plan_in_hindsight(outcome)
            settled = ledger_of(plan, plan.awards, outcome, handover)
            settled = settled._replace(provenance=settled.provenance.with_warnings(*plan.warnings))
        rows = [flat_row(row, had_expectations=False) for row in settled.rows]
        return DayResult(
            outcome.inputs.day, name, None, rows, warnings=list(settled.provenance.warnings), end_state=settled.end
        )

    morning, noon, afternoon = (
        strategy_for(DayInputs(with_strategy(site, strategy), known[gate], start)) for gate in GATES
    )
    tender = morning.tender()
    orders = noon.orders(infer_awards(tender.bids, noon.inputs).of_tender(tender))
    plan = afternoon.plan(infer_awards(tender.bids, afternoon.inputs).of_tender(tender), orders)
    check_orders(orders, noon.inputs).required()
    check_plan(plan, afternoon.inputs).required()
    awards = infer_awards(plan.awards.won, outcome.inputs)
    ledger, provenance, end = ledger_of(plan, awards, outcome, handover)
    return DayResult(
        day=outcome.inputs.day,
        strategy=name,
        ledger=[flat_row(row) for row in ledger],
        tender=[bid.model_dump() | {"won": bid in awards.won} for bid in tender.bids],
        expected_saving_eur=tender.expected.day_ahead_only_eur - tender.expected.cost_eur,
        scores=forecast_scores(morning.forecasts("balancing"), morning.inputs, outcome.inputs)
        if isinstance(morning, LadderStrategy)
        else [],
        bids_id=bids_id(tender, orders, plan),
        warnings=list(dict.fromkeys(w for result in (tender, orders, plan, provenance) for w in result.warnings)),
        end_state=end,
    )


def bids_id(tender: Tender, orders: Orders, plan: Plan) -> str:
    """A digest of all that goes to a market, so that two runs can be shown to have bid the same."""
    sent = (
        tender.model_dump_json(include={"bids"}),
        orders.model_dump_json(include={"periods"}, exclude={"periods": {"__all__": {"stores"}}}),
        plan.model_dump_json(
            include={"energy_bids": True, "periods": {"__all__": {"position_mw", "low_mw", "triggers", "running"}}}
        ),
    )
    return hashlib.sha256("".join(sent).encode()).hexdigest()[:16]
