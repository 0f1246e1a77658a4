"""How a site's flexibility is valued: on the cost curves of all its lineups, or on the planner's schedule.

The first is exact, but only possible with few lineups and no stores. `DayInputs.uses_planner` has the rule.
"""

from typing import Protocol

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import obligations
from flex_models.bidding.plan import undeliverable_positions
from flex_models.bidding.scheduling import cheapest_plan as cheapest_on_curves
from flex_models.ladder.day import LadderDay
from flex_models.ladder.orders import ladder_orders
from flex_models.ladder.plan import ladder_plan
from flex_models.ladder.planned.orders import planned_orders
from flex_models.ladder.planned.plan import cheapest_plan, planned_plan
from flex_models.ladder.planned.tender import planned_tender
from flex_models.ladder.tender import ladder_tender
from flex_models.planner.planner import Planner


class Flexibility(Protocol):
    """Each gate's bids, without what is expected of them."""

    def tender(self, day: LadderDay) -> Tender: ...

    def orders(self, day: LadderDay, awards: Awards) -> Orders: ...

    def plan(self, day: LadderDay, awards: Awards, orders: Orders) -> Plan: ...

    def cheapest_plan(self, prices: Floats, is_rehearsal: bool = False) -> Plan:
        """Day-ahead only, for one who knows the auction's prices before bidding."""


def flexibility_of(inputs: DayInputs) -> Flexibility:
    return ByPlanner(inputs) if inputs.uses_planner else ByLineups(inputs)


class ByLineups:
    def __init__(self, inputs: DayInputs) -> None:
        self._inputs = inputs

    def tender(self, day: LadderDay) -> Tender:
        return ladder_tender(day)

    def orders(self, day: LadderDay, awards: Awards) -> Orders:
        return ladder_orders(day, awards, *obligations(self._inputs, awards))

    def plan(self, day: LadderDay, awards: Awards, orders: Orders) -> Plan:
        assert day.auction
        held, shortfalls = obligations(self._inputs, awards)
        stuck = undeliverable_positions(self._inputs, orders, day.auction.positions_mw, held)
        return ladder_plan(day, awards, held, (*shortfalls, *stuck))

    def cheapest_plan(self, prices: Floats, is_rehearsal: bool = False) -> Plan:
        return cheapest_on_curves(self._inputs, prices)


class ByPlanner:
    def __init__(self, inputs: DayInputs) -> None:
        self._planner = Planner(inputs)

    def tender(self, day: LadderDay) -> Tender:
        return planned_tender(day, self._planner)

    def orders(self, day: LadderDay, awards: Awards) -> Orders:
        return planned_orders(day, self._planner, awards, with_trials=not day.is_rehearsal)

    def plan(self, day: LadderDay, awards: Awards, orders: Orders) -> Plan:
        return planned_plan(day, self._planner, awards, orders)

    def cheapest_plan(self, prices: Floats, is_rehearsal: bool = False) -> Plan:
        day = LadderDay.at_known_prices(self._planner.inputs, prices)
        return cheapest_plan(day.for_rehearsal() if is_rehearsal else day, self._planner)
