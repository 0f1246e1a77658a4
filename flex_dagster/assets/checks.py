"""The blocking checks that the plant can deliver each gate's bids."""

from collections.abc import Sequence

from flex_dagster.assets.daily import Check, Figures
from flex_dagster.runs.gate_run import GateRun
from flex_models.bidding import verify


def _figures(run: GateRun, verdict: verify.Verdict) -> Figures:
    """Pyomo sees only the first day of a backfill's batch: that takes HiGHS longer than the rest of the batch."""
    return {
        "day": str(run.day),
        "points dispatched": verdict.required().points,
        "largest cost difference EUR/h": round(verdict.largest_difference_eur_per_h, 6),
    }


def _check_tenders(runs: Sequence[GateRun]) -> Figures:
    first = runs[0]
    if first.inputs.steers_stores:
        return _figures(first, verify.check_trials(first.tender.trials, first.inputs, by_pyomo=True))
    return _figures(first, verify.second_opinion(first.tender.deliveries, first.inputs))


def _check_orders(runs: Sequence[GateRun]) -> Figures:
    points, first = sum(verify.check_orders(run.orders, run.inputs).required().points for run in runs), runs[0]
    if not _has_new_curves(first):
        return {"points": points}
    verdict = verify.second_opinion([verify.order_deliveries(first.orders, first.inputs)], first.inputs)
    return {"points": points} | _figures(first, verdict)


def _check_plans(runs: Sequence[GateRun]) -> Figures:
    points, first = sum(verify.check_plan(run.plan, run.inputs).required().points for run in runs), runs[0]
    if not _has_new_curves(first):
        return {"points": points}
    if first.inputs.steers_stores:
        verdict = verify.check_trials(verify.plan_trials(first.plan, first.inputs), first.inputs, by_pyomo=True)
    else:
        verdict = verify.second_opinion([verify.plan_deliveries(first.plan, first.inputs)], first.inputs)
    return {"points": points} | _figures(first, verdict)


def _has_new_curves(run: GateRun) -> bool:
    """With no state there is one curve per period, which Pyomo has seen at the tender. A backfill sends nothing."""
    return (run.inputs.is_scheduled or bool(run.site.stores)) and not run.in_backfill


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
