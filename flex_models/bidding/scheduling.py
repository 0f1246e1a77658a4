"""Schedules at given day-ahead prices, as every strategy needs them."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.bids import NO_AWARDS, Costs, Plan, PlannedPeriod
from flex_models.bidding.blend import blend, curve_of, span_of
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.reserve_tables import Room
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.schedule.curves import Schedule
from flex_models.schedule.state import state_after


def day_ahead_costs_eur(inputs: DayInputs, prices: Floats, room: Sequence[Room] = ()) -> Floats:
    """[period, lineup]: the least of C(y) - price * y over the positions that leave the room; infinite if none does."""
    curves = inputs.curves_at(prices)
    up_mw, down_mw, request_steps = np.array(room or [Room()] * len(prices)).T.copy()
    up_ticks, down_ticks = up_mw * curves.axis.ticks_per_mw, down_mw * curves.axis.ticks_per_mw
    eur_per_h = _least_costs(
        curves.eur_per_h, curves.request_eur_per_h, curves.mw, prices, up_ticks, down_ticks, request_steps
    )
    return eur_per_h * inputs.period_hours


def cheapest_schedule(inputs: DayInputs, eur: Floats, prices: Floats) -> Schedule:
    """For the costs `eur`, [period, lineup]. Tomorrow is taken to have the day-ahead `prices` again, and no aFRR."""
    return inputs.scheduler.required(eur, end_values(inputs, prices))


def day_states(inputs: DayInputs, schedule: Schedule) -> dict[str, Any]:
    """The fields of a plan that say how the scheduled units enter the day, and how they leave it."""
    start = inputs.start.of(inputs.site.plant)
    return {
        "start_state": start,
        "end_state": state_after(start, inputs.site.plant, schedule, inputs.rules.period_minutes),
    }


def end_values(inputs: DayInputs, prices: Floats) -> Floats:
    """What each state of the scheduled units is worth at midnight."""
    return inputs.scheduler.end_values(day_ahead_costs_eur(inputs, prices)) if inputs.is_scheduled else np.zeros(1)


def cheapest_plan(inputs: DayInputs, prices: Floats) -> Plan:
    """The best schedule and positions at these day-ahead prices, with no other market."""
    curves = inputs.curves_at(prices).along(cheapest_schedule(inputs, day_ahead_costs_eur(inputs, prices), prices))
    positions_mw = curves.mw[(curves.eur_per_h - np.outer(prices, curves.mw)).argmin(axis=1)].tolist()
    periods = [
        PlannedPeriod.model_construct(
            start=start + timedelta(minutes=QUARTER_MINUTES * quarter),
            minutes=QUARTER_MINUTES,
            day_ahead_price=price,
            position_mw=mw,
            low_mw=mw,
            triggers=(),
            positive_mw=0,
            negative_mw=0,
            expected=Costs(),
            running=running,
        )
        for start, price, mw, running in zip(inputs.starts, prices.tolist(), positions_mw, curves.running, strict=True)
        for quarter in range(inputs.quarters_per_period)
    ]
    fields = day_states(inputs, curves.running) | inputs.plant_provenance.as_fields()
    return Plan(awards=NO_AWARDS, periods=tuple(periods), energy_bids=(), **fields)


@njit(cache=True)
def _least_costs(
    eur_per_h: Floats,
    request_eur_per_h: Floats,
    mw: Floats,
    prices: Floats,
    up_ticks: Ints,
    down_ticks: Ints,
    request_steps: Ints,
) -> Floats:
    least = np.full(eur_per_h.shape[:2], np.inf)
    for t, lineup in np.ndindex(len(least), len(least[0])):
        up, down, request_step = int(up_ticks[t]), int(down_ticks[t]), int(request_steps[t])
        span = span_of(request_eur_per_h[t, lineup])
        curve = curve_of(eur_per_h[t, lineup, span], request_eur_per_h[t, lineup, span], request_step)
        for eur, position_mw in zip(blend(curve, up, 0.0, down, 0.0), mw[span]):  # noqa: B905
            least[t, lineup] = min(least[t, lineup], eur - prices[t] * position_mw)
    return least
