"""A plan's policies, decided during delivery by the site's reports.

A bid beyond an award is offered only for the next product that is open, and only on a fresh report. Which bid was
offered follows from the report that was newest at its gate, so a bid that has closed is known, and is held.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import EnergyBid
from flex_models.bidding.energy_products import products_of
from flex_models.bidding.steering import Measured, Steering, policies_of
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, delivery_day
from flex_models.market.rules import Rules
from flex_models.storage.decision import Decision, decide
from flex_models.storage.policy import Policy
from flex_models.storage.stores import Store

FRESH_FOR = timedelta(minutes=20)  # at a bid's gate
_AWARDS_ONLY = np.zeros(0)


class LiveDecisions:
    def __init__(self, steering: Steering, stores: Sequence[Store], rules: Rules, reports: Sequence[Measured]) -> None:
        """`reports` are in the order of their times."""
        self._steering, self._rules, self._reports = steering, rules, reports
        self._periods, self._policies = steering.plan.periods, policies_of(steering.plan, stores)
        self._offer = cache(self._offered)

    def gate(self, number: int) -> datetime:
        return self._periods[number].start - self._rules.energy_lead

    def decision(self, number: int, level_mwh: Floats) -> Decision | None:
        """For a product that begins at these levels, with room for the bids that stand. None if it has no policy."""
        if (policy := self._policies[number]) is None:
            return None
        known, stores = np.array([level_mwh] * 3 + [0 * level_mwh]), self._steering.stores
        reserve = policy.reserve._replace(more_mw=_AWARDS_ONLY) if len(level_mwh) else policy.reserve
        if offer := self._offer(number):
            reserve = reserve._replace(
                up_mw=max(offer.up_mw, reserve.up_mw), down_mw=max(offer.down_mw, reserve.down_mw)
            )
        low_mwh, high_mwh = policy.limits[:2]
        for later in range(number + 1, min(number + 3, len(self._periods))):
            if offer := self._offer(later):  # a battery must still have the hours that those bids need
                by_outcome = offer.flows_mw[_likely(offer, policy)] * stores.is_battery * policy.reserve.battery_hours
                low_mwh = np.maximum(low_mwh, stores.least_mwh - stores.rates(by_outcome[1] - by_outcome[0]))
                high_mwh = np.minimum(high_mwh, stores.most_mwh - stores.rates(by_outcome[2] - by_outcome[0]))
        narrower = policy.limits._replace(
            low_mwh=low_mwh, high_mwh=high_mwh, worth_eur=_read(policy, low_mwh, high_mwh)
        )
        choices = [policy.limits, *[narrower] * bool((low_mwh <= high_mwh).all())][::-1]
        decisions = [decide(policy.options, policy.terms, reserve, limits, stores, known) for limits in choices[:1]]
        if decisions[0].allowed and len(choices) > 1:
            decisions.append(decide(policy.options, policy.terms, reserve, choices[1], stores, known))
        return min(decisions, key=lambda decision: decision.allowed)

    def open_bids(self, now: datetime) -> list[EnergyBid]:
        """The plan's bids whose gate is still to come, with the first product's as the levels now make them."""
        planned = [bid for bid in self._steering.plan.energy_bids if bid.start - self._rules.energy_lead > now]
        number = next(
            (
                n
                for n in range(len(self._periods))
                if self._periods[n].end - self._rules.energy_lead > now + timedelta(minutes=QUARTER_MINUTES)
            ),
            None,
        )
        if number is None or not (offer := self._offer(number)):
            return planned
        period, prices, policy = (
            self._periods[number],
            self._rules.energy_prices(offer.bid_prices),
            self._policies[number],
        )
        assert policy
        products = products_of(delivery_day(period.start), self._rules.energy_product_minutes)
        offered = {
            (product.start, direction): product.bid(direction, mw, awarded_mw, float(price), round(float(share), 4))
            for product in products
            if period.start <= product.start < period.end and product.start - self._rules.energy_lead > now
            for direction, mw, awarded_mw, price, share in zip(
                DIRECTIONS, (offer.up_mw, offer.down_mw), policy.reserve[:2], prices, offer.shares, strict=True
            )
            if mw
        }
        bids = {(bid.start, bid.direction): bid for bid in planned} | offered
        return sorted(bids.values(), key=lambda bid: (bid.start, DIRECTIONS.index(bid.direction)))

    def _offered(self, number: int) -> Decision | None:
        """By the newest report at the product's gate. Each product in between may be requested either way."""
        gate, stores = self.gate(number), self._steering.stores
        measured = next((each for each in reversed(self._reports) if each.at <= gate), None)
        if measured is None or gate - measured.at > FRESH_FOR or self._policies[number] is None:
            return None
        first = self._steering.number_at(measured.at)
        level_mwh = self._steering.expected_mwh(self._periods[first].start, measured)
        known, decision = np.array([level_mwh] * 3 + [0 * level_mwh]), None
        for policy in filter(None, self._policies[first : number + 1]):
            decision = decide(*policy.parts, stores, known)
            if not len(decision.positions_mw):
                return None
            changes_mwh = stores.rates(decision.flows_mw[_likely(decision, policy)]) * policy.terms.hours
            known = known * stores.kept_share(policy.terms.hours)
            known[:3] += changes_mwh.min(axis=0), changes_mwh[0], changes_mwh.max(axis=0)
            known[3] = np.ptp(changes_mwh, axis=0)
        return decision


def _likely(decision: Decision, policy: Policy) -> int:
    """The position at the price that is expected."""
    return int(np.searchsorted(decision.triggers, policy.terms.price)) - 1


def _read(policy: Policy, low_mwh: Floats, high_mwh: Floats) -> Floats:
    """The worth of the levels, on a narrower band."""
    limits, points = policy.limits, policy.limits.worth_eur.shape[1]
    given, wanted = np.linspace(*limits[:2], points).T, np.linspace(low_mwh, high_mwh, points).T
    return np.array([np.interp(*each) for each in zip(wanted, given, limits.worth_eur, strict=True)]).reshape(
        -1, points
    )
