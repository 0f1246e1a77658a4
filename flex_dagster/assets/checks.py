"""The blocking checks that the plant can deliver each gate's bids."""

from flex_dagster.assets.declaration import Check, Figures
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store.results import Stored
from flex_models.bidding import verify
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.evaluation.trials import trials_of


def _on_curves(verdict: verify.Verdict) -> Figures:
    return {"checked by": "the cost curves", "points": verdict.required().points}


def _by_pyomo(verdict: verify.Verdict) -> Figures:
    return {
        "checked by": "Pyomo",
        "points dispatched": verdict.required().points,
        "largest cost difference EUR/h": round(verdict.largest_difference_eur_per_h, 6),
    }


def _check_tender(known: GateDay, result: Stored[Tender], with_pyomo: bool) -> Figures:
    tender, inputs = result.document, known.inputs
    if not with_pyomo:
        return _on_curves(verify.check_tender(tender, inputs))
    if tender.trials:
        return _by_pyomo(verify.check_trials(tender.trials, inputs, by_pyomo=True))
    return _by_pyomo(verify.second_opinion(tender.deliveries, inputs))


def _check_orders(known: GateDay, result: Stored[Orders], with_pyomo: bool) -> Figures:
    orders, inputs = result.document, known.inputs
    figures = _on_curves(verify.check_orders(orders, inputs))
    if not (with_pyomo and _has_new_curves(known)):
        return figures
    if orders.trials:
        return figures | _by_pyomo(
            verify.check_trials(orders.trials, inputs, by_pyomo=True, admitted=orders.shortfalls)
        )
    return figures | _by_pyomo(verify.second_opinion([verify.order_deliveries(orders, inputs)], inputs))


def _check_plan(known: GateDay, result: Stored[Plan], with_pyomo: bool) -> Figures:
    plan, inputs = result.document, known.inputs
    figures = _on_curves(verify.check_plan(plan, inputs))
    if not (with_pyomo and _has_new_curves(known)):
        return figures
    if verify.is_steered(plan, inputs):
        return figures | _by_pyomo(
            verify.check_trials(trials_of(plan, inputs), inputs, by_pyomo=True, admitted=plan.shortfalls)
        )
    return figures | _by_pyomo(verify.second_opinion([verify.plan_deliveries(plan, inputs)], inputs))


def _has_new_curves(known: GateDay) -> bool:
    """With no state there is one curve per period, which Pyomo has seen at the tender."""
    return known.inputs.is_scheduled or bool(known.site.stores)


TENDER_CHECK = Check(
    "deliverable_by_pyomo",
    "The independent Pyomo model delivers every scenario of the tender at the stated cost, within the minimum times. "
    "In a backfill it sees each batch's first day, and the other days are checked on the cost curves.",
    _check_tender,
)
ORDERS_CHECK = Check(
    "deliverable", "The planned units can deliver whatever clears, with every award requested.", _check_orders
)
PLAN_CHECK = Check(
    "deliverable",
    "The planned units can deliver wherever trading ends, with any bid requested, and keep their minimum times.",
    _check_plan,
)
