"""Stores for a strategy that cannot steer them during the day: their flows are fixed first, at the expected prices.

The strategy then bids as if those flows were part of the demand. Only the units hold aFRR.
"""

from collections.abc import Callable, Sequence

import numpy as np

from flex_models.bidding.bids import Awards, Order, Orders, Plan, PlannedPeriod, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import promised_awards
from flex_models.bidding.plan import course_of
from flex_models.bidding.price_forecasts import PriceForecasts, median_day_ahead
from flex_models.bidding.provenance import Provenance
from flex_models.bidding.reserve_tables import Room
from flex_models.bidding.strategy import Strategy
from flex_models.errors import FlexbidError
from flex_models.ladder.storage.known_prices import around_best_course
from flex_models.storage.course import Course, levels_along
from flex_models.storage.state import store_states, store_steps
from flex_models.storage.stores import Band


class FixedFlows:
    def __init__(
        self, inputs: DayInputs, strategy: Callable[[DayInputs], Strategy], forecasts: PriceForecasts | None = None
    ) -> None:
        inputs.check_inputs()
        self.inputs, self._strategy, self._forecasts = inputs, strategy, forecasts

    def tender(self) -> Tender:
        fixed = around_expected_course(self.inputs, self._forecasts)
        assert fixed.course
        tender = self._strategy(fixed).tender()
        days = [
            [
                delivery.model_copy(update={"flows_mw": tuple(mw)})
                for delivery, mw in zip(day, fixed.course.flows_mw.tolist(), strict=True)
            ]
            for day in tender.deliveries
        ]
        return tender.model_copy(update={"deliveries": tuple(map(tuple, days))})

    def orders(self, awards: Awards) -> Orders:
        fixed = around_expected_course(self.inputs, self._forecasts, self._rooms(awards))
        orders = self._strategy(fixed).orders(awards)
        return orders.model_copy(update={"periods": with_stores(fixed, orders.periods)})

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        fixed = self._as_ordered(orders)
        if fixed is None:
            warning = "The stores cannot follow the flows that the orders counted on, so these are planned anew"
            inputs = self.inputs.with_notes(Provenance(warnings=(warning,)))
            fixed = around_best_course(inputs, inputs.day_ahead_prices, self._rooms(awards))
        return plan_with_stores(fixed, self._strategy(fixed).plan(awards, orders))

    def _as_ordered(self, orders: Orders) -> DayInputs | None:
        """The inputs with the orders' course, if the stores and the units can still follow it."""
        inputs, pools, closed = self.inputs, self.inputs.site.pools, len(self.inputs.start.under_way)
        ordered = course_of(inputs, orders.periods)
        if ordered is None:
            return None
        later_mwh = levels_along(pools, inputs.levels.opening_mwh, ordered.flows_mw[closed:], inputs.period_hours)
        levels_mwh = np.vstack([ordered.levels_mwh[:closed], later_mwh])
        if not pools.whole.holds(Band(levels_mwh.min(axis=0), levels_mwh.max(axis=0))):
            return None
        fixed = inputs.with_course(Course(ordered.schedule, ordered.flows_mw, levels_mwh))
        try:
            fixed.scheduler.required(np.where(fixed.curves.can_run, 0.0, np.inf))
        except FlexbidError:
            return None
        return fixed

    def _rooms(self, awards: Awards) -> list[Room]:
        return [Room(up.mw, down.mw, self.inputs.request_step) for up, down in promised_awards(self.inputs, awards)]


def around_expected_course(
    inputs: DayInputs, forecasts: PriceForecasts | None = None, rooms: Sequence[Room] = ()
) -> DayInputs:
    """The inputs with the flows fixed that are best at the median forecast of the day-ahead prices."""
    prices, warnings = median_day_ahead(inputs, forecasts)
    return around_best_course(inputs, prices, rooms).with_notes(Provenance(warnings=warnings))


def plan_with_stores(fixed: DayInputs, plan: Plan) -> Plan:
    """A plan that was made around the course of `fixed`, with that course written into it."""
    assert fixed.course
    end_mwh = fixed.course.levels_mwh[-1]
    return plan.model_copy(
        update={
            "periods": with_stores(fixed, plan.periods),
            "start_levels": fixed.levels.at_midnight,
            "end_levels": store_states(fixed.site.stores, fixed.site.pools, end_mwh, Band(end_mwh, end_mwh)),
        }
    )


def with_stores(inputs: DayInputs, periods: Sequence[Order | PlannedPeriod]) -> tuple[Order | PlannedPeriod, ...]:
    """With the course of `inputs` written in. A period of the plan may be a part of the auction's."""
    course = inputs.course
    assert course
    pools, bands, changed = inputs.site.pools, course.bands(inputs.site.pools), []
    for period in periods:
        t = inputs.period_of(period.start)
        flows_mw, end_mwh = course.flows_mw[t], course.levels_mwh[t]
        hours = ((period.start - inputs.starts[t]).total_seconds() / 60 + period.minutes) / 60
        start_mwh = pools.before(end_mwh, flows_mw, inputs.period_hours)
        level_mwh = pools.after(start_mwh, flows_mw, hours).clip(*pools.whole)
        band = Band(*((edge_mwh + level_mwh - end_mwh).clip(*pools.whole) for edge_mwh in bands[t]))
        steps = store_steps(inputs.site.stores, pools, flows_mw, level_mwh, band)
        changed.append(period.model_copy(update={"stores": steps}))
    return tuple(changed)
