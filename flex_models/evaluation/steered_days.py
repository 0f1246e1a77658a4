"""The ledger of a plan that steers stores: what, in each product, `flexbid now` would have said."""

from collections.abc import Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Costs, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.costs import market_costs, move_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.steering import Measured, Steering
from flex_models.errors import FlexbidError
from flex_models.evaluation.booking import CHANGED, Requests, ledger_row, settled_trades, store_uses
from flex_models.evaluation.ledger import LedgerRow
from flex_models.evaluation.outcome import Outcome
from flex_models.market.calendar import clock_label
from flex_models.plant.dispatch import cheapest, upkeep_weight
from flex_models.plant.levies import SURCHARGE, bonus_eur_per_h
from flex_models.plant.units import with_running
from flex_models.schedule.state import running_in, start_costs_eur
from flex_models.storage.course import with_flows
from flex_models.storage.policy import Move
from flex_models.storage.stores import BATTERY


def steered_ledger(plan: Plan, awards: Awards, outcome: Outcome) -> tuple[list[LedgerRow], list[str]]:
    """The rows, and a warning wherever the units could not do as planned."""
    inputs, stores = outcome.inputs, outcome.inputs.site.stores
    if not Steering.is_for(plan, stores):
        raise FlexbidError(f"the plan for {inputs.day} was made for other stores than the site file has now")
    steering, level_mwh = Steering(plan, stores, inputs.rules), inputs.levels.midnight_mwh
    measured, open_bids = list[Measured](), sorted(plan.energy_bids, key=lambda bid: bid.start, reverse=True)
    requests, before = Requests(outcome), running_in(plan.start_state)
    rows, warnings = [], []
    for period in plan.periods:
        measured.append(Measured(period.start, level_mwh))
        while open_bids and open_bids[-1].start < period.end:
            requests.add(_as_sent(open_bids.pop(), steering, measured))
        starts_eur = start_costs_eur(inputs.site.plant, before, period.running)
        row, level_mwh, is_deliverable = _row(period, level_mwh, starts_eur, awards, requests, outcome)
        before = period.running
        rows.append(row)
        if not is_deliverable:
            warnings.append(f"{CHANGED}: some positions are costed as they were planned")
    return rows, warnings


def _as_sent(bid: EnergyBid, steering: Steering, measured: Sequence[Measured]) -> EnergyBid:
    """By the last levels that were known at its gate."""
    return steering.energy_bid(bid, next((m for m in reversed(measured) if m.at <= steering.gate(bid)), None))


def _row(
    period: PlannedPeriod,
    level_mwh: Floats,
    starts_eur: Sequence[float],
    awards: Awards,
    requests: Requests,
    outcome: Outcome,
) -> tuple[LedgerRow, Floats, bool]:
    """And the levels at its end, and whether the units can deliver each move at the real demand."""
    inputs, quarters, policy = outcome.inputs, outcome.quarters(period.start, period.minutes), period.policy
    decision = policy and policy.decide(level_mwh)
    if not policy or not decision:
        raise FlexbidError(
            f"{inputs.day} {clock_label(period.start)}: the plan cannot be followed from the stores' levels"
        )
    (up, positive), (down, negative) = requests.during(quarters, 0), requests.during(quarters, 1)
    if up.mw > decision.reserve.up or -down.mw > decision.reserve.down:
        raise FlexbidError(
            f"{inputs.day} {clock_label(period.start)}: the stores' levels leave no room for the energy bids"
        )

    final_mw = decision.final_mw(float(outcome.index[quarters].mean()))
    trades = settled_trades(period, final_mw, outcome)
    priced = policy.model_copy(update={"terms": policy.terms._replace(gas_eur_per_mwh=inputs.fuel_eur_per_mwh)})
    costs = [market_costs(period.start, policy.hours, trades, awards, [up, down]), Costs(start_costs=sum(starts_eur))]
    idle, moves, is_deliverable = decision.curves.move(final_mw), [], True
    for share, moved_mw in ((1 - up.share - down.share, 0.0), (up.share, up.mw), (down.share, down.mw)):
        if share > 0:
            mw = final_mw + moved_mw
            planned = decision.curves.move(mw, requested=True) if moved_mw else idle
            real = _at_real_demand(inputs, period, mw, planned)
            move, is_deliverable = real or planned, is_deliverable and real is not None
            costs.append(move_costs(priced, mw, move, trades.imbalance_price, share))
            moves.append((share, move.flows_mw))
    level_mwh = np.sum([share * policy.pools.after(level_mwh, mw, policy.hours) for share, mw in moves], axis=0)
    row = ledger_row(period, final_mw, outcome, (positive, negative), Costs.sum_of(costs))
    changes = {
        "running": period.running,
        "starts": len(starts_eur),
        "imbalance_mw": round(idle.imbalance_mw, 6),
        "stores": store_uses(inputs.site, moves, policy.hours, level_mwh),
    }
    return row.model_copy(update=changes), level_mwh, is_deliverable


def _at_real_demand(inputs: DayInputs, period: PlannedPeriod, mw: float, move: Move) -> Move | None:
    """The stores do as the plan says, and the units take up what the demand has changed since. None if they cannot."""
    operation = inputs.store_curves.operations[inputs.period_of(period.start)]
    plant, demand = with_running(operation.plant, period.running), with_flows(operation.demand, move.flows_mw)
    output_mw = np.array([round(demand.electricity + mw + move.imbalance_mw, 10)])
    found = cheapest(plant, output_mw, demand.heat, demand.cooling, upkeep_weight(plant, operation.gas_eur_per_mwh))
    if not found.runs[0]:
        return None
    return move._replace(
        gas_mw=float(found.gas_mw[0]),
        upkeep_eur_per_h=float(found.upkeep_eur_per_h[0]),
        surcharge_eur_per_h=float(found.levies[0, SURCHARGE]),
        bonus_eur_per_h=float(bonus_eur_per_h(found.levies[0], mw + move.imbalance_mw + move.flows_mw[BATTERY])),
    )
