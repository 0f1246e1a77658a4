"""The ladder strategy, gate by gate."""

from functools import cached_property

from flex_models.bidding.awards import commitments
from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.plan import cleared_positions
from flex_models.bidding.situation import Situation
from flex_models.ladder.day import LadderDay
from flex_models.ladder.outlook import Outlook
from flex_models.ladder.tender import ladder_tender
from flex_models.ladder.trading import ladder_orders, ladder_plan


class LadderStrategy:
    def __init__(self, situation: Situation) -> None:
        situation.check_inputs()
        self.situation = situation

    @cached_property
    def outlook(self) -> Outlook:
        """Before the day-ahead auction."""
        return Outlook(self.situation)

    def tender(self) -> Tender:
        return ladder_tender(LadderDay(self.situation, self.outlook))

    def orders(self, awards: Awards) -> Orders:
        return ladder_orders(LadderDay(self.situation, self.outlook), awards, *commitments(self.situation, awards))

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        held, shortfalls = commitments(self.situation, awards)
        positions_mw, stuck = cleared_positions(self.situation, orders, held)
        day = LadderDay(self.situation, Outlook(self.situation, cleared=True), positions_mw)
        return ladder_plan(day, awards, held, (*shortfalls, *stuck))
