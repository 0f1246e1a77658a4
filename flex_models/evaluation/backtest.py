"""Replays days through the three gates, with the code of a live run, and settles them. Values in, values out."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.verify import check_orders, check_plan
from flex_models.errors import FlexbidError
from flex_models.evaluation.contenders import CONTENDERS, DayResult
from flex_models.evaluation.hindsight import hindsight_plan
from flex_models.evaluation.scores import forecast_scores
from flex_models.evaluation.settlement import Outcome, Settlement, flat_row, settle
from flex_models.ladder.strategy import LadderStrategy
from flex_models.market.calendar import DAY
from flex_models.market.history import History, KnownSeries
from flex_models.market.rules import GATES, Gate
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart, PlantState
from flex_models.site import Site
from flex_models.strategies import strategy_for, with_strategy
from flex_models.threads import one_thread


def backtest_days(
    site: Site,
    observations: pd.DataFrame,
    work: Mapping[date, Sequence[str]],
    strict: bool,
    starts: Mapping[tuple[date, str], PlantState] | None = None,
) -> list[DayResult]:
    """`work` names the contenders to run on each day, in the order of the days.

    A contender's day begins where its day before ended. If that is not part of the work, it begins as `starts` has it.
    """
    history, results, states = History(observations), [], dict(starts or {})
    standing = DayStart().of(site.plant)
    with one_thread():
        for day, names in work.items():
            known = {gate: history.known(day, site.rules_on(day).start(day, gate), strict) for gate in GATES}
            afterwards = history.known(day, None)
            for name in names:
                start = DayStart(states.get((day, name), standing), YESTERDAYS_PLAN)
                try:
                    result = _replay(site, name, known, afterwards, start)
                except FlexbidError as error:
                    result = DayResult(day, name, failure=str(error), end_state=standing)
                results.append(replace(result, start_state=start.of(site.plant)))
                states[day + DAY, name] = result.end_state
    return results


def _replay(
    site: Site, name: str, known: Mapping[Gate, KnownSeries], afterwards: KnownSeries, start: DayStart
) -> DayResult:
    strategy, markets = CONTENDERS[name]
    site = site.with_bidding(markets=tuple(market for market in site.bidding.markets if market in markets))
    outcome = Outcome(DayInputs(site, afterwards, start))
    outcome.require_capacity_prices()
    if strategy is None:
        plan = hindsight_plan(outcome)
        settlement = settle(plan, plan.awards, outcome)
        ledger, warnings = _ledger(settlement, False), list(settlement.warnings)
        return DayResult(outcome.inputs.day, name, None, ledger, warnings=warnings, end_state=plan.end_state)

    morning, noon, afternoon = (
        strategy_for(DayInputs(with_strategy(site, strategy), known[gate], start)) for gate in GATES
    )
    tender = morning.tender()
    orders = noon.orders(infer_awards(tender.bids, noon.inputs))
    plan = afternoon.plan(infer_awards(tender.bids, afternoon.inputs), orders)
    check_orders(orders, noon.inputs).required()
    check_plan(plan, afternoon.inputs).required()
    settlement = settle(plan, plan.awards, outcome)
    return DayResult(
        day=outcome.inputs.day,
        strategy=name,
        ledger=_ledger(settlement, True),
        tender=[bid.model_dump() | {"won": bid in settlement.awards.won} for bid in tender.bids],
        expected_saving_eur=tender.expected.day_ahead_only_eur - tender.expected.cost_eur,
        scores=forecast_scores(morning.forecasts, morning.inputs, outcome.inputs)
        if isinstance(morning, LadderStrategy)
        else [],
        bids_id=bids_id(tender, orders, plan),
        warnings=list(dict.fromkeys(w for result in (tender, orders, plan, settlement) for w in result.warnings)),
        end_state=plan.end_state,
    )


def bids_id(tender: Tender, orders: Orders, plan: Plan) -> str:
    """A digest of all that goes to a market, so that two runs can be shown to have bid the same."""
    sent = (
        tender.model_dump_json(include={"bids"}),
        orders.model_dump_json(include={"periods"}),
        plan.model_dump_json(
            include={"energy_bids": True, "periods": {"__all__": {"position_mw", "low_mw", "triggers", "running"}}}
        ),
    )
    return hashlib.sha256("".join(sent).encode()).hexdigest()[:16]


def _ledger(settlement: Settlement, had_expectations: bool) -> list[dict[str, Any]]:
    return [flat_row(row, had_expectations) for row in settlement.ledger]
