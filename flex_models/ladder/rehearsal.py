"""What bids are expected to cost: the later gates are played through on scenario days, and booked as in settlement."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import NO_AWARDS, Awards, CapacityBid, Orders, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.evaluation.booking import Books, book, mean_total_eur
from flex_models.evaluation.following import follow
from flex_models.forecast.scenario_days import MarketDays
from flex_models.ladder.day import LadderDay
from flex_models.ladder.flexibility import Flexibility, flexibility_of
from flex_models.planner.stored_energy import stored_eur_per_mwh


class Auction(NamedTuple):
    """One way in which the day-ahead auction may turn out, and the days that may follow on it."""

    prices: Floats  # per period
    days: MarketDays


class Rehearsal:
    def __init__(self, day: LadderDay, flexibility: Flexibility) -> None:
        self._day, self._inputs, self._flexibility = day, day.inputs, flexibility

    @cached_property
    def auctions(self) -> list[Auction]:
        """The real one; or until that is known, a course of the forecast's error and its mirror image."""
        inputs, day = self._inputs, self._day
        if day.auction:
            return [self._auction(day.auction.prices, inputs.fuel_eur_per_mwh, slice(None))]
        error = inputs.scenario_days.gas_error_eur_per_mwh(inputs.fuel.age_days) * inputs.site.fuel.bought_per_burnt
        error *= (-1) ** inputs.day.toordinal()  # gas is dearer than expected on as many days as power is
        fuel_prices = (max(inputs.fuel_eur_per_mwh + sign * error, 0.0) for sign in (1, -1))
        return list(
            map(self._auction, day.possible_auctions(pairs=1), fuel_prices, (slice(0, None, 2), slice(1, None, 2)))
        )

    def _auction(self, prices: Floats, fuel_eur_per_mwh: float, days: slice) -> Auction:
        inputs = self._inputs
        return Auction(
            prices, inputs.scenario_days.around(np.repeat(prices, inputs.quarters_per_period), fuel_eur_per_mwh, days)
        )

    def plans(self, awards: Awards, orders: Orders) -> Iterator[tuple[Plan, Auction]]:
        """What the intraday job would make of each auction."""
        for auction in self.auctions:
            day = self._day.after_auction(auction.prices, self.cleared_mw(orders, auction).tolist())
            yield self._flexibility.plan(day, awards, orders), auction

    def cleared_mw(self, orders: Orders, auction: Auction) -> Floats:
        tick_mw = self._inputs.site.bidding.tick_mw
        return np.array([o.cleared_mw(price, tick_mw) for o, price in zip(orders.periods, auction.prices, strict=True)])

    def day_ahead_only_eur(self) -> float:
        """As settlement reckons it: for one who knows the prices of power and gas before bidding."""
        costs_eur = []
        for prices, days in self.auctions:
            inputs = self._inputs.without_markets().with_fuel_price(days.fuel_eur_per_mwh).with_sure_levels()
            plan = flexibility_of(inputs).cheapest_plan(prices, is_rehearsal=True)
            one_day = MarketDays(days.day_ahead[:1], days.intraday.mean(axis=0)[None], days.energy[:, :1], days[3])
            costs_eur.append(mean_total_eur(self.booked(plan, NO_AWARDS, one_day, inputs=inputs)))
        return float(np.mean(costs_eur))

    def booked(
        self,
        plan: Plan,
        awards: Awards,
        days: MarketDays,
        positions_mw: Floats | None = None,
        inputs: DayInputs | None = None,
    ) -> Books:
        """Of the products that are still open."""
        inputs, opening_mwh = inputs or self._inputs, self._inputs.levels.opening_mwh
        first = sum(inputs.period_of(period.start) < len(inputs.start.under_way) for period in plan.periods)
        followed = follow(plan, inputs, days, opening_mwh, positions_mw=positions_mw, first=first)
        lost_mwh = inputs.levels.midnight_mwh - followed[-1].level_mwh
        return book(followed, awards, inputs, days, lost_mwh @ self._stored_eur_per_mwh)

    @cached_property
    def _stored_eur_per_mwh(self) -> Floats:
        return stored_eur_per_mwh(self._inputs, self._day.day_ahead_prices)


def likely_awards(bids: Sequence[CapacityBid]) -> Awards:
    """Some of the bids, such that about as many MW win in each direction as are expected to."""
    won, owed_mw = [], {"positive": 0.0, "negative": 0.0}
    for bid in bids:
        owed_mw[bid.direction] += bid.mw * (bid.acceptance_probability or 0.0)
        if mw := min(bid.mw, max(round(owed_mw[bid.direction]), 0)):
            won.append(bid.model_copy(update={"mw": mw}))
            owed_mw[bid.direction] -= mw
    return Awards(source="published prices", won=tuple(won))
