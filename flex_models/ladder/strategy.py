"""The ladder strategy, gate by gate."""

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import obligations
from flex_models.bidding.plan import undeliverable_positions
from flex_models.bidding.positions import day_ahead_positions
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.ladder.day import LadderDay
from flex_models.ladder.orders import ladder_orders
from flex_models.ladder.plan import ladder_plan
from flex_models.ladder.tender import ladder_tender
from flex_models.market.rules import Gate


class LadderStrategy:
    def __init__(self, inputs: DayInputs, forecasts: PriceForecasts | None = None) -> None:
        """With no `forecasts`, it makes those that each gate needs."""
        inputs.check_inputs()
        self.inputs, self._given = inputs, forecasts
        self._made: dict[Gate, PriceForecasts] = {}

    def forecasts(self, gate: Gate) -> PriceForecasts:
        if self._given:
            self._given.require_for(self.inputs, gate)
            return self._given
        if gate not in self._made:
            self._made[gate] = forecast_prices(self.inputs, gate)
        return self._made[gate]

    def tender(self) -> Tender:
        return ladder_tender(LadderDay(self.inputs, self.forecasts("balancing")))

    def orders(self, awards: Awards) -> Orders:
        day = LadderDay(self.inputs, self.forecasts("day-ahead"))
        return ladder_orders(day, awards, *obligations(self.inputs, awards))

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        held, shortfalls = obligations(self.inputs, awards)
        positions_mw = day_ahead_positions(self.inputs, orders)
        stuck = undeliverable_positions(self.inputs, orders, positions_mw, held)
        day = LadderDay(self.inputs, self.forecasts("intraday"), positions_mw)
        return ladder_plan(day, awards, held, (*shortfalls, *stuck))
