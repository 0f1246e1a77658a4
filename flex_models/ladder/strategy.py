"""The ladder strategy, gate by gate."""

from functools import cached_property

from flex_models.bidding.awards import commitments
from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import cleared_positions
from flex_models.ladder.day import LadderDay
from flex_models.ladder.forecasts import PriceForecasts
from flex_models.ladder.tender import ladder_tender
from flex_models.ladder.trading import ladder_orders, ladder_plan


class LadderStrategy:
    def __init__(self, inputs: DayInputs) -> None:
        inputs.check_inputs()
        self.inputs = inputs

    @cached_property
    def forecasts(self) -> PriceForecasts:
        """Before the day-ahead auction."""
        return PriceForecasts(self.inputs)

    def tender(self) -> Tender:
        return ladder_tender(LadderDay(self.inputs, self.forecasts))

    def orders(self, awards: Awards) -> Orders:
        return ladder_orders(LadderDay(self.inputs, self.forecasts), awards, *commitments(self.inputs, awards))

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        held, shortfalls = commitments(self.inputs, awards)
        positions_mw, stuck = cleared_positions(self.inputs, orders, held)
        day = LadderDay(self.inputs, PriceForecasts(self.inputs, cleared=True), positions_mw)
        return ladder_plan(day, awards, held, (*shortfalls, *stuck))
