"""The ladder strategy for a site whose stores follow prices and requests during the day."""

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.obligations import promised_awards
from flex_models.bidding.positions import beyond_the_stores, day_ahead_positions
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
        positions_mw = day_ahead_positions(self.inputs, orders)
        day = LadderDay(self.inputs, self.forecasts("intraday"), positions_mw)
        plan = store_plan(StoreDay(day), awards, positions_mw)
        stuck = beyond_the_stores(self.inputs, [(up.mw, down.mw) for up, down in promised_awards(self.inputs, awards)])
        return plan.model_copy(update={"shortfalls": (*plan.shortfalls, *stuck), "warnings": (*plan.warnings, *stuck)})
