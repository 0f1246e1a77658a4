"""What every strategy can do."""

from typing import Protocol

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs


class Strategy(Protocol):
    """Made anew for each gate, from what is known there."""

    inputs: DayInputs

    def tender(self) -> Tender: ...

    def orders(self, awards: Awards) -> Orders: ...

    def plan(self, awards: Awards, orders: Orders) -> Plan: ...
