"""What a run adds to its bids for the day page. Backtests do without it, as it takes a dispatch for every hour."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import TypeVar

import numpy as np

from flex_models.bidding.bids import Delivery, Result, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.reasons import Response, Stance
from flex_models.errors import FlexbidError
from flex_models.forecast.generation import NATIONAL, own_generation
from flex_models.market.calendar import DIRECTIONS, Product, block_number
from flex_models.market.series import Renewable
from flex_models.plant.curves import CostCurves, Operation
from flex_models.plant.dispatch import dispatch, upkeep_weight
from flex_models.plant.units import ELECTRICITY, with_running
from flex_models.storage.course import Course, levels_along, with_flows
from flex_models.storage.stores import flows_by_name

R = TypeVar("R", bound=Result)


def with_own_generation(result: R, inputs: DayInputs) -> R:
    """Adds what the site's PV and wind could give."""
    by_kind = {kind: mw for kind in NATIONAL if (mw := _available_mw(inputs, kind))}
    return result.model_copy(update={"own_generation_mw": by_kind})


def _available_mw(inputs: DayInputs, kind: Renewable) -> tuple[float, ...]:
    site, known, length = inputs.site, inputs.known, timedelta(hours=inputs.period_hours)
    source = next((each for each in site.own_generation if each.kind == kind), None)
    generation = own_generation(
        known,
        kind,
        source.electricity_mw if source else None,
        lambda: inputs.fundamentals.mw[NATIONAL[kind]][known.grid.today],
    )
    if generation is None:
        return ()
    shares_left = [
        min((o.share_left for o in site.outages_during(start, length) if source and o.unit == source.name), default=1)
        for start in inputs.starts
    ]
    return tuple((inputs.per_period(generation.mw) * shares_left).round(3).tolist())


def with_providers(tender: Tender, inputs: DayInputs) -> Tender:
    """Adds which units and stores follow a full request in each product, as the mean of the block's full hours."""
    try:
        found: dict[str, object] = {"providers_mw": _providers_mw(tender, inputs) if tender.bids else {}}
    except FlexbidError as error:  # an explanation must not cost the gate; the bids have a check of their own
        found = {"warnings": (*tender.warnings, f"The day page cannot say which units stand behind the bids: {error}")}
    return tender.model_copy(update=found | {"responses": ()})


def _providers_mw(tender: Tender, inputs: DayInputs) -> dict[str, dict[str, float]]:
    if inputs.steers_stores:
        operations, responses = inputs.store_curves.operations, tender.responses
    else:
        fixed = _around_flows(inputs, tender.deliveries[0])
        curves = fixed.curves.along([delivery.running for delivery in tender.deliveries[0]])
        operations, responses = curves.operations, tuple(_responses(tender, fixed, curves))

    moves: dict[str, list[dict[str, float]]] = defaultdict(list)
    for response in responses:
        operation, block = operations[response.period], block_number(inputs.starts[response.period])
        before = _outputs_mw(inputs, operation, response.at_rest)
        for direction, stance in zip(DIRECTIONS, (response.positive, response.negative), strict=True):
            if stance:
                after = _outputs_mw(inputs, operation, stance)
                moved = {name: after.get(name, 0.0) - before.get(name, 0.0) for name in before | after}
                moves[Product(direction, block).name].append(moved)
    return {product: _mean_mw(by_hour) for product, by_hour in moves.items()}


def _around_flows(inputs: DayInputs, day: Sequence[Delivery]) -> DayInputs:
    if not inputs.has_free_stores:
        return inputs
    flows_mw = np.array([delivery.flows_mw for delivery in day])
    levels_mwh = levels_along(inputs.site.pools, inputs.levels.opening_mwh, flows_mw, inputs.period_hours)
    return inputs.with_course(Course(tuple(delivery.running for delivery in day), flows_mw, levels_mwh))


def _responses(tender: Tender, inputs: DayInputs, curves: CostCurves) -> Iterator[Response]:
    """From the middle one of the tender's own positions that hold all of a block's bids."""
    for t, start in enumerate(inputs.starts):
        up_mw, down_mw = (
            sum(bid.mw for bid in tender.bids if (bid.direction, bid.block) == (direction, block_number(start)))
            for direction in DIRECTIONS
        )
        holding = [mw for mw in tender.deliveries[0][t].positions_mw if curves.delivers(t, mw, up_mw, down_mw)]
        if not start.minute and up_mw + down_mw and holding:
            mw = holding[len(holding) // 2]
            yield Response(
                period=t,
                at_rest=Stance(running=curves.running[t], export_mw=curves.real_export_mw(t, mw)),
                positive=_requested(inputs, curves, t, mw + up_mw) if up_mw else None,
                negative=_requested(inputs, curves, t, mw - down_mw) if down_mw else None,
            )


def _requested(inputs: DayInputs, curves: CostCurves, period: int, mw: float) -> Stance:
    running = curves.running[period]
    if curves.switched:
        running = inputs.curves.lineups.running(curves.switched.lineup[period, curves.axis.column(mw)], running)
    return Stance(running=running, export_mw=curves.on_request.real_export_mw(period, mw))


def _outputs_mw(inputs: DayInputs, operation: Operation, stance: Stance) -> dict[str, float]:
    """By name: the electricity that each unit or battery gives, and the heat or cold that each tank gives."""
    plant, demand, outputs_mw = with_running(operation.plant, stance.running), operation.demand, {}
    if stance.flows_mw:
        demand = with_flows(demand, flows_mw := np.array(stance.flows_mw))
        outputs_mw = {name: -mw for name, mw in flows_by_name(inputs.site.stores, inputs.site.pools, flows_mw).items()}
    if not plant:
        return outputs_mw
    by_unit = dispatch(plant, demand, stance.export_mw, upkeep_weight(plant, operation.gas_eur_per_mwh))
    return {unit.name: float(mw) for unit, mw in zip(plant, by_unit[:, ELECTRICITY], strict=True)} | outputs_mw


def _mean_mw(by_hour: Sequence[dict[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for hour in by_hour for name in hour)
    means = {name: round(sum(hour.get(name, 0.0) for hour in by_hour) / len(by_hour), 2) for name in names}
    return {name: mw for name, mw in means.items() if mw}
