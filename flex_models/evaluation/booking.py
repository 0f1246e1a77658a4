"""The parts of a ledger's row that are the same with stores and without: requests, trades and prices."""

from collections.abc import Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Costs, EnergyBid, PlannedPeriod
from flex_models.bidding.costs import Request, Trades
from flex_models.evaluation.ledger import Balancing, LedgerRow, StoreUse
from flex_models.evaluation.outcome import Outcome
from flex_models.market.calendar import DIRECTIONS
from flex_models.site import Site
from flex_models.storage.stores import flows_by_name, levels_by_name

CHANGED = "The demand or the plant changed after the plan"


class Requests:
    """Per direction and quarter hour: the MW bid, the share of the time requested, and the price paid."""

    def __init__(self, outcome: Outcome, bids: Sequence[EnergyBid] = ()) -> None:
        self._outcome = outcome
        self.mw, self._share, self.price, self.predicted = np.zeros((4, len(DIRECTIONS), len(outcome.index)))
        for bid in bids:
            self.add(bid)

    def add(self, bid: EnergyBid) -> None:
        outcome, inputs = self._outcome, self._outcome.inputs
        at = DIRECTIONS.index(bid.direction), outcome.quarters(bid.start, bid.minutes)
        marginal = outcome.energy[bid.direction][at[1]]
        requested = (marginal > bid.energy_price) & (bid.mw > 0)
        self.mw[at], self._share[at] = bid.mw, requested * inputs.site.terms.activation_share
        paid = marginal if inputs.rules.energy_payment == "as_cleared" else bid.energy_price
        self.price[at] = np.where(requested, paid, 0.0)
        self.predicted[at] = np.nan if bid.request_probability is None else bid.request_probability

    @property
    def share(self) -> Floats:
        """A quarter hour with prices both ways is shared."""
        return self._share / np.maximum(self._share.sum(axis=0), 1)

    def during(self, quarters: slice, side: int) -> tuple[Request, Balancing]:
        mw, shares = int(self.mw[side, quarters].max()), self.share[side, quarters]
        predicted = float(self.predicted[side, quarters].mean())
        return (
            Request(-mw if side else mw, float(shares.mean()), float((shares * self.price[side, quarters]).mean())),
            Balancing(mw=mw, predicted_share=None if np.isnan(predicted) else predicted, requested_share=shares.mean()),
        )


def settled_trades(period: PlannedPeriod, final_mw: float, outcome: Outcome) -> Trades:
    inputs, quarters = outcome.inputs, outcome.quarters(period.start, period.minutes)
    day_ahead, index = outcome.prices(period)
    sold_mw = final_mw - period.position_mw
    return Trades(
        day_ahead_eur_per_h=-day_ahead * period.position_mw,
        intraday_eur_per_h=-index * sold_mw + inputs.site.terms.intraday_spread_eur_per_mwh * abs(sold_mw),
        final_positions=[(1, final_mw)],
        imbalance_price=float(outcome.last_prices(quarters).mean()),
        aggregator=inputs.site.aggregator,
    )


def ledger_row(
    period: PlannedPeriod, final_mw: float, outcome: Outcome, balancing: tuple[Balancing, Balancing], realised: Costs
) -> LedgerRow:
    """With all but what the units and stores did."""
    day_ahead, index = outcome.prices(period)
    return LedgerRow(
        start=period.start,
        minutes=period.minutes,
        day_ahead_price=day_ahead,
        intraday_price=index,
        position_mw=period.position_mw,
        final_mw=final_mw,
        positive=balancing[0],
        negative=balancing[1],
        realised=realised,
        expected=period.expected,
        spread_on_position_eur=(index - day_ahead) * period.position_mw * period.minutes / 60,
    )


def store_uses(
    site: Site, moves: Sequence[tuple[float, Floats]], hours: float, level_mwh: Floats
) -> dict[str, StoreUse]:
    """`moves` are pairs of a share of the time and the flows during it."""
    flows = [(share * hours, flows_by_name(site.stores, site.pools, flows_mw)) for share, flows_mw in moves]
    return {
        name: StoreUse(
            charged_mwh=sum(h * max(mw[name], 0) for h, mw in flows),
            discharged_mwh=sum(h * max(-mw[name], 0) for h, mw in flows),
            level_mwh=mwh,
        )
        for name, mwh in levels_by_name(site.stores, site.pools, level_mwh).items()
    }
