"""The ladder strategy, gate by gate. Each gate plays its bids through, and sends plain ones if they are no better."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from flex_models.bidding.bids import NO_AWARDS, Awards, Expectation, Orders, Plan, Tender, Trial
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.positions import day_ahead_positions
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.evaluation.booking import mean_costs, mean_total_eur
from flex_models.evaluation.trials import risks_of, trials_of
from flex_models.ladder.day import Cleared, LadderDay
from flex_models.ladder.flexibility import flexibility_of
from flex_models.ladder.rehearsal import Rehearsal, likely_awards
from flex_models.market.rules import Gate
from flex_models.warning_marks import GUARD, IMPLAUSIBLE

_MOST_SAVING_EUR_PER_MW_H = 100.0  # of the site's range; the best real days bring about half of it
_LEAST_GAIN_EUR = 0.005

B = TypeVar("B", Orders, Plan)


class LadderStrategy:
    def __init__(self, inputs: DayInputs, forecasts: PriceForecasts | None = None) -> None:
        """With no `forecasts`, it makes those that each gate needs."""
        inputs.check_inputs()
        self.inputs, self._given, self._flexibility = inputs, forecasts, flexibility_of(inputs)
        self._made: dict[Gate, PriceForecasts] = {}

    def forecasts(self, gate: Gate) -> PriceForecasts:
        if self._given:
            self._given.require_for(self.inputs, gate)
            return self._given
        if gate not in self._made:
            self._made[gate] = forecast_prices(self.inputs, gate)
        return self._made[gate]

    def tender(self) -> Tender:
        day = LadderDay(self.inputs, self.forecasts("balancing"))
        tender, rehearsal = self._flexibility.tender(day), Rehearsal(day, self._flexibility)

        def costs_eur(awards: Awards, *with_requests: bool) -> list[float]:
            plans = list(rehearsal.plans(awards, self._flexibility.orders(day.for_rehearsal(), awards)))

            def mean_eur(requests: bool) -> float:
                books = (
                    rehearsal.booked(p, awards, a.days if requests else a.days.without_requests()) for p, a in plans
                )
                return float(np.mean([mean_total_eur(each) for each in books]))

            return [mean_eur(requests) for requests in with_requests]

        plain_eur, *without_requests = costs_eur(NO_AWARDS, True, *[False] * day.bids_beyond_awards)
        awards, cost_eur, why = likely_awards(tender.bids).of_tender(tender), plain_eur, ""
        if risks_of(tender.trials):
            why = "no capacity bids: after requests in one direction all day, the stores would leave them no room"
        elif awards.won and (cost_eur := costs_eur(awards, True)[0]) > plain_eur - _LEAST_GAIN_EUR:
            why = f"no capacity bids: played through, they cost {cost_eur - plain_eur:,.0f} EUR more than none"
        if why:
            plain = dict.fromkeys(("bids", "bid_values", "trials", "deliveries"), ())
            tender, cost_eur = tender.model_copy(update={**plain, "inputs": tender.inputs | {GUARD: why}}), plain_eur
        day_ahead_only_eur, intraday_eur = rehearsal.day_ahead_only_eur(), [plain_eur, *without_requests][-1]
        expected = Expectation(
            day_ahead_only_eur=day_ahead_only_eur,
            intraday_saving_eur=round(day_ahead_only_eur - intraday_eur, 6) + 0.0,
            balancing_saving_eur=round(intraday_eur - cost_eur, 6) + 0.0,
        )
        warnings = *implausible(expected, self.inputs), *tender.warnings
        return tender.model_copy(update={"expected": expected, "warnings": warnings})

    def orders(self, awards: Awards) -> Orders:
        day = LadderDay(self.inputs, self.forecasts("day-ahead"))
        orders, rehearsal = self._flexibility.orders(day, awards), Rehearsal(day, self._flexibility)
        plans = list(rehearsal.plans(awards, orders))

        def cost_eur(sent: Orders) -> float:
            books = (rehearsal.booked(plan, awards, a.days, rehearsal.cleared_mw(sent, a)) for plan, a in plans)
            return float(np.mean([mean_total_eur(each) for each in books]))

        expected_eur = cost_eur(orders)
        if day.counts_on_later_markets:
            plain = self._flexibility.orders(day.plain(), awards)
            if (
                len(plain.shortfalls) <= len(orders.shortfalls)
                and (plain_eur := cost_eur(plain)) < expected_eur - _LEAST_GAIN_EUR
            ):
                why = f"the plain schedule: played through, the ladder's cost {expected_eur - plain_eur:,.0f} EUR more"
                orders, expected_eur = plain.model_copy(update={"inputs": plain.inputs | {GUARD: why}}), plain_eur
        return _admitting(orders, orders.trials).model_copy(update={"expected_cost_eur": expected_eur})

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        cleared = Cleared(self.inputs.day_ahead_prices, day_ahead_positions(self.inputs, orders))
        day = LadderDay(self.inputs, self.forecasts("intraday"), cleared)
        plan, rehearsal = self._flexibility.plan(day, awards, orders), Rehearsal(day, self._flexibility)
        if len(self.inputs.start.under_way) == len(self.inputs.starts):
            return plan
        ((_, days),) = rehearsal.auctions
        books = rehearsal.booked(plan, awards, days)
        if day.counts_on_later_markets:
            plain = self._flexibility.plan(day.plain(), awards, orders)
            plain_books = rehearsal.booked(plain, awards, days)
            loss_eur = mean_total_eur(books) - mean_total_eur(plain_books)
            if len(plain.shortfalls) <= len(plan.shortfalls) and loss_eur > _LEAST_GAIN_EUR:
                why = f"the plain schedule: played through, the ladder's cost {loss_eur:,.0f} EUR more"
                plan, books = plain.model_copy(update={"inputs": plain.inputs | {GUARD: why}}), plain_books
        costs = mean_costs(books)
        closed, still_open = plan.periods[: -len(costs)], plan.periods[-len(costs) :]
        expecting = [period.model_copy(update={"expected": eur}) for period, eur in zip(still_open, costs, strict=True)]
        plan = plan.model_copy(update={"periods": (*closed, *expecting)})
        return _admitting(plan, trials_of(plan, self.inputs)) if self.inputs.uses_planner else plan


def _admitting(bids: B, trials: Sequence[Trial]) -> B:
    """The awards stand in any case, so bids that say where they may fail serve better than a missed gate."""
    risks: tuple[str, ...] = risks_of(trials)
    return bids.model_copy(update={"shortfalls": (*risks, *bids.shortfalls), "warnings": (*risks, *bids.warnings)})


def implausible(expected: Expectation, inputs: DayInputs) -> list[str]:
    """A warning if the saving, or the loss, is more than the site's whole range could bring."""
    range_mwh = sum(high - low for low, high in map(inputs.range_mw, range(len(inputs.starts)))) * inputs.period_hours
    saving_eur = expected.day_ahead_only_eur - expected.cost_eur
    if abs(saving_eur) <= _MOST_SAVING_EUR_PER_MW_H * max(range_mwh, 1):
        return []
    return [
        f"The expected saving of {saving_eur:,.0f} EUR is {IMPLAUSIBLE}: it is over {_MOST_SAVING_EUR_PER_MW_H:g} "
        "EUR for each MW that the site can move, in every hour. Check the prices and the site file before you send the "
        "bids"
    ]
