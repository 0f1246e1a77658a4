"""What a run adds to its bids for the day page. Backtests do without it, as it takes a dispatch for every hour."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Result, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plant_curves import Pinned
from flex_models.errors import FlexbidError
from flex_models.forecast.generation import NATIONAL, own_generation
from flex_models.market.calendar import DIRECTIONS, Direction, Product, block_number
from flex_models.market.series import Renewable
from flex_models.plant.delivery import unit_flows
from flex_models.plant.units import ELECTRICITY, Running
from flex_models.storage.state import by_name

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
    return tender.model_copy(update=found)


class _Stance(NamedTuple):
    """How the site stands at one moment."""

    running: Running
    export_mw: float
    flows_mw: Floats  # into each store


def _providers_mw(tender: Tender, inputs: DayInputs) -> dict[str, dict[str, float]]:
    moves: dict[str, list[dict[str, float]]] = defaultdict(list)
    for t, direction, at_rest, requested in (_on_trial if tender.trials else _on_curves)(tender, inputs):
        before, after = (_outputs_mw(inputs, t, stance) for stance in (at_rest, requested))
        by_hour = moves[Product(direction, block_number(inputs.starts[t])).name]
        if before is not None and after is not None:
            # A trial may be requested for more MW than the tender came to bid.
            tendered_mw = _tendered_mw(tender, inputs.starts[t])[DIRECTIONS.index(direction)]
            share = tendered_mw / max(abs(requested.export_mw - at_rest.export_mw), tendered_mw)
            by_hour.append({name: share * (after.get(name, 0.0) - before.get(name, 0.0)) for name in before | after})
    if unexplained := [product for product, by_hour in moves.items() if not by_hour]:
        raise FlexbidError(f"the units cannot give what the tender counted on for {' and '.join(unexplained)}")
    return {product: _mean_mw(by_hour) for product, by_hour in moves.items()}


def _tendered_mw(tender: Tender, start: datetime) -> tuple[int, int]:
    up_mw, down_mw = (
        sum(bid.mw for bid in tender.bids if (bid.direction, bid.block) == (direction, block_number(start)))
        for direction in DIRECTIONS
    )
    return up_mw, down_mw


def _on_trial(tender: Tender, inputs: DayInputs) -> Iterator[tuple[int, Direction, _Stance, _Stance]]:
    """On each full hour of the days on which one direction is requested throughout."""
    for side, trial in enumerate(tender.trials):
        for step in trial:
            if not step.start.minute and _tendered_mw(tender, step.start)[side] and step.export_mw is not None:
                at_rest = _Stance(step.running, step.position_mw, np.array(step.flows_at_rest_mw))
                requested = _Stance(step.running, step.export_mw, np.array(step.flows_mw))
                yield inputs.period_of(step.start), DIRECTIONS[side], at_rest, requested


def _on_curves(tender: Tender, given: DayInputs) -> Iterator[tuple[int, Direction, _Stance, _Stance]]:
    """On each full hour, from the middle one of the tender's own positions that hold all of a block's bids."""
    day = tender.deliveries[0]
    schedule, flows_mw = tuple(each.running for each in day), np.array([each.flows_mw for each in day])
    inputs = given.with_pinned(Pinned(schedule, flows_mw)) if given.uses_planner else given
    curves = inputs.curves.along(schedule)
    for t, start in enumerate(inputs.starts):
        up_mw, down_mw = _tendered_mw(tender, start)
        holding = [mw for mw in day[t].positions_mw if curves.delivers(t, mw, up_mw, down_mw)]
        for direction, move_mw in zip(DIRECTIONS, (up_mw, -down_mw), strict=True):
            if not start.minute and move_mw and holding:
                mw, running = holding[len(holding) // 2], schedule[t]
                if inputs.switches_on_request:
                    (running,) = inputs.curves.serving(t, running, np.array([mw + move_mw]))
                yield t, direction, _Stance(schedule[t], mw, flows_mw[t]), _Stance(running, mw + move_mw, flows_mw[t])


def _outputs_mw(inputs: DayInputs, period: int, stance: _Stance) -> dict[str, float] | None:
    """By name: each unit's or battery's electricity, and each tank's heat or cold. None if they cannot give it."""
    into_stores_mw, operation = inputs.stores.by_carrier(stance.flows_mw), inputs.operations.periods[period]
    plant, by_unit = unit_flows(operation, stance.running, into_stores_mw, stance.export_mw, inputs.ticks_per_mw)
    export_mw = by_unit[:, ELECTRICITY].sum() - operation.demand.electricity - into_stores_mw[ELECTRICITY]
    if abs(export_mw - stance.export_mw) > 1.5 * inputs.site.bidding.tick_mw:
        return None
    of_units = {unit.name: float(mw) for unit, mw in zip(plant, by_unit[:, ELECTRICITY], strict=True)}
    return of_units | by_name(inputs.site.working_stores, -stance.flows_mw)


def _mean_mw(by_hour: Sequence[dict[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for hour in by_hour for name in hour)
    means = {name: round(sum(hour.get(name, 0.0) for hour in by_hour) / len(by_hour), 2) for name in names}
    return {name: mw for name, mw in means.items() if mw}
