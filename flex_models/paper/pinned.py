"""The paper's problem has no stores and no starts. On the planner's sites it is solved around the planner's schedule.

The stores' flows count as part of the demand, and only the units hold aFRR.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Order, Orders, Plan, PlannedPeriod, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import promised_awards
from flex_models.bidding.plan import around_flows
from flex_models.bidding.plant_curves import Pinned
from flex_models.bidding.price_forecasts import PriceForecasts, median_day_ahead
from flex_models.bidding.provenance import Provenance
from flex_models.bidding.strategy import Strategy
from flex_models.bidding.verify import broken_minimum_times
from flex_models.errors import FlexbidError
from flex_models.planner.planner import Goal, Planner
from flex_models.storage.state import store_states, store_steps
from flex_models.storage.stores import Band

P = TypeVar("P", Order, PlannedPeriod)
_MARGIN_MW = 0.1  # beyond an award, for what the ticks and the part-load curves take from the planner's room


class AroundThePlanner:
    def __init__(
        self, inputs: DayInputs, strategy: Callable[[DayInputs], Strategy], forecasts: PriceForecasts | None = None
    ) -> None:
        inputs.check_inputs()
        self.inputs, self._strategy, self._forecasts = inputs, strategy, forecasts

    def tender(self) -> Tender:
        fixed = at_the_forecast(self.inputs, forecasts=self._forecasts)
        assert fixed.pinned
        tender, flows_mw = self._strategy(fixed).tender(), fixed.pinned.flows_mw.tolist()
        days = [
            tuple(each.model_copy(update={"flows_mw": tuple(mw)}) for each, mw in zip(day, flows_mw, strict=True))
            for day in tender.deliveries
        ]
        return tender.model_copy(update={"deliveries": tuple(days)})

    def orders(self, awards: Awards) -> Orders:
        fixed = at_the_forecast(self.inputs, awards, self._forecasts)
        orders = self._strategy(fixed).orders(awards)
        return orders.model_copy(update={"periods": _with_stores(fixed, orders.periods)})

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        inputs, fixed = self.inputs, around_flows(self.inputs, orders.periods)
        if not _can_be_followed(fixed):
            warning = "The plant cannot follow the schedule that the orders counted on, so it is planned anew"
            fixed = _planned(
                inputs.with_notes(Provenance(warnings=(warning,))), inputs.day_ahead_prices, awards, fixed.pinned
            )
        plan, end_mwh = self._strategy(fixed).plan(awards, orders), _levels_mwh(fixed)[-1]
        changes = {
            "periods": _with_stores(fixed, plan.periods),
            "start_levels": inputs.levels.at_midnight,
            "end_levels": store_states(inputs.site.working_stores, end_mwh, Band(end_mwh, end_mwh)),
        }
        return plan.model_copy(update=changes)


def at_the_forecast(
    inputs: DayInputs, awards: Awards | None = None, forecasts: PriceForecasts | None = None
) -> DayInputs:
    """The inputs with the schedule and the flows fixed that are best at the median forecast of the day-ahead prices."""
    prices, warnings = median_day_ahead(inputs, forecasts)
    return _planned(inputs.with_notes(Provenance(warnings=warnings)), prices, awards)


def _planned(inputs: DayInputs, prices: Floats, awards: Awards | None, so_far: Pinned | None = None) -> DayInputs:
    planner, awards_mw = Planner(inputs), None
    closed = planner.first_open
    if awards:
        awards_mw = np.array([(up.mw, down.mw) for up, down in promised_awards(inputs, awards)], dtype=float)[closed:]
        awards_mw += _MARGIN_MW * (awards_mw > 0)
    planned = planner.solve(Goal(prices[closed:], awards_mw, stores_serve_requests=False))
    flows_mw = np.vstack([so_far.flows_mw[:closed], planned.flows_mw[:, 0]]) if so_far else planned.flows_mw[:, 0]
    fixed = inputs.with_pinned(Pinned((*inputs.start.under_way, *planned.running), flows_mw))
    return fixed.with_notes(inputs.plant_provenance)


def _can_be_followed(fixed: DayInputs) -> bool:
    assert fixed.pinned
    levels_mwh = _levels_mwh(fixed)[len(fixed.start.under_way) :]
    try:
        fixed.curves  # noqa: B018 (raises if the units cannot meet the demand beside those flows)
    except FlexbidError:
        return False
    within_limits = fixed.stores.whole.holds(Band(levels_mwh.min(axis=0), levels_mwh.max(axis=0)))
    return within_limits and not broken_minimum_times(fixed.pinned.schedule, fixed)


def _levels_mwh(fixed: DayInputs) -> Floats:
    """At the start of each period, and at the day's end."""
    assert fixed.pinned
    levels_mwh = [fixed.levels.midnight_mwh]
    for t, flows_mw in enumerate(fixed.pinned.flows_mw):
        levels_mwh[t] = fixed.levels.opening_mwh if t == len(fixed.start.under_way) else levels_mwh[t]
        levels_mwh.append(fixed.stores.after(levels_mwh[t], flows_mw, fixed.period_hours))
    return np.array(levels_mwh)


def _with_stores(fixed: DayInputs, periods: Sequence[P]) -> tuple[P, ...]:
    """With the flows written in. From a band's levels, the later flows stay within the limits, losses aside."""
    assert fixed.pinned
    stores, levels_mwh = fixed.stores, _levels_mwh(fixed)[1:].clip(*fixed.stores.whole)
    low_mwh = levels_mwh - np.minimum.accumulate((levels_mwh - stores.least_mwh)[::-1])[::-1]
    high_mwh = levels_mwh + np.minimum.accumulate((stores.most_mwh - levels_mwh)[::-1])[::-1]
    return tuple(
        period.model_copy(update={"stores": store_steps(fixed.site.working_stores, flows_mw, mwh, Band(low, high))})
        for period, flows_mw, mwh, low, high in zip(
            periods, fixed.pinned.flows_mw, levels_mwh, low_mwh, high_mwh, strict=True
        )
    )
