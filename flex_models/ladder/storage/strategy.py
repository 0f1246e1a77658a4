"""The ladder strategy for a site whose stores follow prices and requests during the day."""

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.plan import cleared_positions
from flex_models.ladder.day import LadderDay
from flex_models.ladder.storage.day import StoreDay
from flex_models.ladder.storage.orders import store_orders
from flex_models.ladder.storage.plan import store_plan
from flex_models.ladder.storage.tender import store_tender
from flex_models.ladder.strategy import LadderStrategy


class StoreLadderStrategy(LadderStrategy):
    def tender(self) -> Tender:
        return store_tender(StoreDay(LadderDay(self.inputs, self.forecasts("balancing"))))

    def orders(self, awards: Awards) -> Orders:
        return store_orders(StoreDay(LadderDay(self.inputs, self.forecasts("day-ahead"))), awards)

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        positions_mw = cleared_positions(self.inputs, orders)
        day = LadderDay(self.inputs, self.forecasts("intraday"), positions_mw)
        return store_plan(StoreDay(day), awards, positions_mw)
