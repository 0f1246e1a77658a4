"""The ladder strategy, gate by gate."""

from functools import cached_property

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import obligations
from flex_models.bidding.plan import cleared_positions, undeliverable_positions
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.ladder.day import LadderDay
from flex_models.ladder.orders import ladder_orders
from flex_models.ladder.plan import ladder_plan
from flex_models.ladder.tender import ladder_tender


class LadderStrategy:
    def __init__(self, inputs: DayInputs) -> None:
        inputs.check_inputs()
        self.inputs = inputs

    @cached_property
    def forecasts(self) -> PriceForecasts:
        """The forecasts before the day-ahead auction."""
        return PriceForecasts(self.inputs)

    def tender(self) -> Tender:
        return ladder_tender(LadderDay(self.inputs, self.forecasts))

    def orders(self, awards: Awards) -> Orders:
        return ladder_orders(LadderDay(self.inputs, self.forecasts), awards, *obligations(self.inputs, awards))

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        held, shortfalls = obligations(self.inputs, awards)
        positions_mw = cleared_positions(self.inputs, orders)
        stuck = undeliverable_positions(self.inputs, orders, positions_mw, held)
        day = LadderDay(self.inputs, PriceForecasts(self.inputs, cleared=True), positions_mw)
        return ladder_plan(day, awards, held, (*shortfalls, *stuck))
