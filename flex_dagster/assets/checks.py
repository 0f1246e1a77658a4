"""The blocking checks that the plant can deliver each gate's bids."""

from collections.abc import Sequence

from flex_dagster.assets.daily import Check, Figures
from flex_dagster.runs.gate_run import GateRun
from flex_models.bidding.verify import Day, check_orders, check_plan, order_deliveries, plan_deliveries, second_opinion


def _ask_pyomo(run: GateRun, days: Sequence[Day]) -> Figures:
    """Of a backfill's batch, the first day is a sample: it takes HiGHS longer than the rest of the batch."""
    verdict = second_opinion(days, run.inputs).required()
    return {
        "day": str(run.day),
        "points dispatched": verdict.points,
        "largest cost difference EUR/h": round(verdict.largest_difference_eur_per_h, 6),
    }


def _check_tenders(runs: Sequence[GateRun]) -> Figures:
    return _ask_pyomo(runs[0], runs[0].tender.deliveries)


def _check_orders(runs: Sequence[GateRun]) -> Figures:
    points = sum(check_orders(run.orders, run.inputs).required().points for run in runs)
    first = runs[0]
    return {"points": points} | (_ask_pyomo(first, [order_deliveries(first.orders)]) if _has_new_lineups(first) else {})


def _check_plans(runs: Sequence[GateRun]) -> Figures:
    points = sum(check_plan(run.plan, run.inputs).required().points for run in runs)
    first = runs[0]
    if not _has_new_lineups(first):
        return {"points": points}
    return {"points": points} | _ask_pyomo(first, [plan_deliveries(first.plan, first.inputs)])


def _has_new_lineups(run: GateRun) -> bool:
    """With no schedule there is one curve per period, which Pyomo has seen at the tender. A backfill sends nothing."""
    return run.inputs.is_scheduled and not run.in_backfill


TENDER_CHECK = Check(
    "deliverable_by_pyomo",
    "The independent Pyomo model delivers every scenario of the tender at the stated cost, within the minimum times.",
    _check_tenders,
)
ORDERS_CHECK = Check(
    "deliverable", "The planned units can deliver whatever clears, with every award requested.", _check_orders
)
PLAN_CHECK = Check(
    "deliverable",
    "The planned units can deliver wherever trading ends, with any bid requested, and keep their minimum times.",
    _check_plans,
)
