"""What bids earned, from published prices alone. Every strategy is settled by this code."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Plan, PlannedPeriod
from flex_models.bidding.costs import period_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import around_course
from flex_models.bidding.provenance import Provenance
from flex_models.bidding.scheduling import day_ahead_only_eur
from flex_models.evaluation.booking import CHANGED, Requests, ledger_row, settled_trades, store_uses
from flex_models.evaluation.ledger import LedgerRow, Settlement
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.steered_days import steered_ledger
from flex_models.ladder.storage.known_prices import KnownPrices
from flex_models.plant.curves import CostCurves
from flex_models.schedule.state import running_in, start_costs_eur
from flex_models.storage.state import pooled_level_mwh


class Ledger(NamedTuple):
    rows: tuple[LedgerRow, ...]
    provenance: Provenance


def settle(plan: Plan, awards: Awards, outcome: Outcome) -> Settlement:
    inputs = outcome.inputs
    if awards.source == "unknown":
        outcome.require_capacity_prices()
        awards = infer_awards(awards.won, inputs)
    rows, provenance = ledger_of(plan, awards, outcome)
    if inputs.site.stores:
        baseline = KnownPrices(inputs, inputs.day_ahead_prices).solved
        baseline_eur, provenance = (
            baseline.eur,
            (provenance + inputs.plant_provenance).with_warnings(*baseline.warnings),
        )
    else:
        baseline_eur = day_ahead_only_eur(inputs, inputs.day_ahead_prices)
    return Settlement(awards=awards, ledger=rows, day_ahead_only_eur=baseline_eur, **provenance.as_fields())


def ledger_of(plan: Plan, awards: Awards, outcome: Outcome) -> Ledger:
    if any(period.policy for period in plan.periods):
        rows, warnings = steered_ledger(plan, awards, outcome)
    else:
        if outcome.inputs.has_free_stores:
            outcome = Outcome(around_course(outcome.inputs, plan.periods))
        rows, warnings = _unsteered_ledger(plan, awards, outcome)
    provenance = Provenance(warnings=outcome.warnings) + outcome.inputs.plant_provenance
    return Ledger(tuple(rows), provenance.with_warnings(*warnings))


def _unsteered_ledger(plan: Plan, awards: Awards, outcome: Outcome) -> tuple[list[LedgerRow], list[str]]:
    """The rows, and a warning wherever the plant could not do as planned."""
    requests, (curves, warnings) = Requests(outcome, plan.energy_bids), _curves_as_run(plan, outcome.inputs)
    finals_mw = [period.final_mw(outcome.prices(period)[1]) for period in plan.periods]
    starts_eur, rows = _starts_eur(plan, finals_mw, requests, curves, outcome), []
    for period, final_mw, its_starts_eur in zip(plan.periods, finals_mw, starts_eur, strict=True):
        row, is_deliverable = _row(period, final_mw, its_starts_eur, awards, requests, curves, outcome)
        rows.append(row)
        if not is_deliverable:
            warnings.append(f"{CHANGED}: where it could not deliver a position, the nearest one's cost counts")
    return rows, warnings


def _curves_as_run(plan: Plan, inputs: DayInputs) -> tuple[CostCurves, list[str]]:
    """Along the plan's schedule, as far as the plant could follow it; and a warning if it could not."""
    planned = {
        inputs.period_of(period.start): inputs.curves.lineups.in_order(period.units_running) for period in plan.periods
    }
    schedule = [inputs.curves.nearest_that_runs(t, planned.get(t, ())) for t in range(len(inputs.starts))]
    differs = any(schedule[t] != running for t, running in planned.items())
    return inputs.curves.along(schedule), [f"{CHANGED}: some periods are costed with other units running"] * differs


def _starts_eur(
    plan: Plan, finals_mw: Sequence[float], requests: Requests, curves: CostCurves, outcome: Outcome
) -> list[list[float]]:
    """Per period of the plan, the cost of each start in it. A unit that requests keep running is started once."""
    inputs, starts_eur = outcome.inputs, []
    before = running_in(inputs.scheduler.start)
    for period, final_mw in zip(plan.periods, finals_mw, strict=True):
        t, quarters = inputs.period_of(period.start), outcome.quarters(period.start, period.minutes)
        planned, lineups = curves.running[t], []
        for quarter in range(quarters.start, quarters.stop):
            for side, sign in enumerate((1, -1)):
                if curves.switched and requests.share[side, quarter]:
                    column = curves.on_request.nearest_deliverable(t, final_mw + sign * requests.mw[side, quarter])
                    lineups.append(inputs.curves.lineups.running(curves.switched.lineup[t, column], planned))
            if not curves.switched or requests.share[:, quarter].sum() < 1:
                lineups.append(planned)
        if period is plan.periods[-1]:  # the next day begins as planned
            lineups.append(planned)
        starts_eur.append(
            [eur for pair in pairwise([before, *lineups]) for eur in start_costs_eur(inputs.site.plant, *pair)]
        )
        before = lineups[-1]
    return starts_eur


def _row(
    period: PlannedPeriod,
    final_mw: float,
    starts_eur: Sequence[float],
    awards: Awards,
    requests: Requests,
    curves: CostCurves,
    outcome: Outcome,
) -> tuple[LedgerRow, bool]:
    """And whether the plant can deliver the position and its requests."""
    inputs, quarters, hours = outcome.inputs, outcome.quarters(period.start, period.minutes), period.minutes / 60
    t = inputs.period_of(period.start)
    (up, positive), (down, negative) = requests.during(quarters, 0), requests.during(quarters, 1)
    trades = settled_trades(period, final_mw, outcome)
    realised = period_costs(curves, t, period.start, hours, trades, awards, [up, down], starts_eur=0.0)
    realised = realised.model_copy(update={"start_costs": float(sum(starts_eur))})
    changes = {
        "running": curves.running[t],
        "starts": len(starts_eur),
        "imbalance_mw": round(float(curves.imbalance_mw[t, curves.nearest_deliverable(t, final_mw)]), 6),
    }
    if inputs.course:
        level_mwh = (
            pooled_level_mwh(inputs.site.stores, period.stores) if period.stores else inputs.course.levels_mwh[t]
        )
        changes["stores"] = store_uses(inputs.site, [(1, inputs.course.flows_mw[t])], hours, level_mwh)
    row = ledger_row(period, final_mw, outcome, (positive, negative), realised).model_copy(update=changes)
    return row, curves.delivers(t, final_mw, up.mw, -down.mw)
