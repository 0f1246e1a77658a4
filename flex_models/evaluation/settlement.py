"""What bids earned, from published prices alone. Every strategy is settled by this code."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Costs, Plan, PlannedPeriod, Result
from flex_models.bidding.costs import Request, period_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import NotPublishedError
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, Direction
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY, NO_REQUEST
from flex_models.schema import Model

_MOST_MISSING_INDEX = 0.25  # of a day; ID-AEP is undefined where little was traded


class Balancing(Model):
    """One direction of a period. Shares are of the time."""

    mw: int = 0
    predicted_share: float | None = None
    requested_share: float = 0.0


class LedgerRow(Model):
    start: datetime
    minutes: int
    day_ahead_price: float
    intraday_price: float
    position_mw: float
    final_mw: float
    positive: Balancing
    negative: Balancing
    realised: Costs
    expected: Costs
    spread_on_position_eur: float  # the part of the two energy markets' cost that is luck, not flexibility


class Settlement(Result):
    awards: Awards
    ledger: tuple[LedgerRow, ...]
    day_ahead_only_eur: float

    @property
    def realised(self) -> Costs:
        return Costs.sum_of(row.realised for row in self.ledger)

    @property
    def expected(self) -> Costs:
        return Costs.sum_of(row.expected for row in self.ledger)


class Outcome:
    """The delivery day's published prices, by quarter hour."""

    def __init__(self, inputs: DayInputs) -> None:
        known, self.inputs = inputs.known, inputs
        _ = inputs.day_ahead_prices
        deviations = inputs.intraday_deviations[known.grid.today]
        missing = np.isnan(deviations)
        if missing.mean() > _MOST_MISSING_INDEX and inputs.trades("intraday"):
            raise NotPublishedError(f"{INTRADAY} is not known for {missing.sum() / 4:g} h of {inputs.day}")
        if missing.any() and inputs.trades("intraday"):
            inputs.warn("Where the intraday index is missing, the day-ahead price stands for it")
        self.index: Floats = known.today(DAY_AHEAD) + np.nan_to_num(deviations)
        self.energy: dict[Direction, Floats] = {
            direction: np.where(np.isnan(known.today(name)), NO_REQUEST, known.today(name))
            for direction, name in ENERGY.items()
        }
        if any(np.isnan(known.today(name)).any() for name in ENERGY.values()) and inputs.trades("balancing"):
            inputs.warn("Where there is no aFRR energy price, nothing is taken as requested")

    def require_capacity_prices(self) -> None:
        if self.inputs.lacks_capacity_results:
            raise NotPublishedError(f"{' or '.join(CAPACITY.values())} is not known for {self.inputs.day}")

    def quarters(self, start: datetime, minutes: int) -> slice:
        first = (start - self.inputs.starts[0]) // timedelta(minutes=QUARTER_MINUTES)
        return slice(first, first + minutes // QUARTER_MINUTES)


def settle(plan: Plan, awards: Awards, outcome: Outcome) -> Settlement:
    inputs = outcome.inputs
    if awards.source == "unknown":
        outcome.require_capacity_prices()
        awards = infer_awards(awards.won, inputs)
    requests = _Requests(plan, outcome)
    ledger = tuple(_row(period, awards, requests, outcome) for period in plan.periods)
    at_real_price = inputs.curves.eur_per_h - np.outer(inputs.day_ahead_prices, inputs.curves.mw)
    baseline_eur = float(at_real_price.min(axis=1).sum() * inputs.period_hours)
    return Settlement(awards=awards, ledger=ledger, day_ahead_only_eur=baseline_eur, **inputs.provenance())


class _Requests:
    """Per direction and quarter hour: the MW bid, the share of the time requested, and the price paid."""

    def __init__(self, plan: Plan, outcome: Outcome) -> None:
        inputs = outcome.inputs
        self.mw, self.share, self.price, self.predicted = np.zeros((4, len(DIRECTIONS), len(outcome.index)))
        for bid in plan.energy_bids:
            at = DIRECTIONS.index(bid.direction), outcome.quarters(bid.start, bid.minutes)
            marginal = outcome.energy[bid.direction][at[1]]
            requested = marginal > bid.energy_price
            self.mw[at], self.share[at] = bid.mw, requested * inputs.site.terms.activation_share
            paid = marginal if inputs.rules.energy_payment == "as_cleared" else bid.energy_price
            self.price[at] = np.where(requested, paid, 0.0)
            self.predicted[at] = np.nan if bid.request_probability is None else bid.request_probability
        self.share /= np.maximum(self.share.sum(axis=0), 1)  # a quarter hour with prices both ways is shared

    def during(self, quarters: slice, side: int) -> tuple[Request, Balancing]:
        mw, shares = int(self.mw[side, quarters].max()), self.share[side, quarters]
        predicted = float(self.predicted[side, quarters].mean())
        return (
            Request(-mw if side else mw, float(shares.mean()), float((shares * self.price[side, quarters]).mean())),
            Balancing(mw=mw, predicted_share=None if np.isnan(predicted) else predicted, requested_share=shares.mean()),
        )


def _row(period: PlannedPeriod, awards: Awards, requests: _Requests, outcome: Outcome) -> LedgerRow:
    inputs, quarters, hours = outcome.inputs, outcome.quarters(period.start, period.minutes), period.minutes / 60
    t = inputs.period_of(period.start)
    day_ahead, index = float(inputs.day_ahead_prices[t]), float(outcome.index[quarters].mean())
    final_mw = period.final_mw(index)
    (up, positive), (down, negative) = requests.during(quarters, 0), requests.during(quarters, 1)
    if not inputs.curves.delivers(t, final_mw, up.mw, -down.mw):
        inputs.warn(
            "The demand or the plant changed after the plan: some positions are costed at the nearest that runs"
        )
    sold_mw = final_mw - period.position_mw
    intraday = -index * sold_mw + inputs.site.terms.intraday_spread_eur_per_mwh * abs(sold_mw)
    return LedgerRow(
        start=period.start,
        minutes=period.minutes,
        day_ahead_price=day_ahead,
        intraday_price=index,
        position_mw=period.position_mw,
        final_mw=final_mw,
        positive=positive,
        negative=negative,
        realised=period_costs(
            inputs, t, hours, awards, -day_ahead * period.position_mw, intraday, [(1, final_mw)], [up, down]
        ),
        expected=period.expected,
        spread_on_position_eur=(index - day_ahead) * period.position_mw * hours,
    )


def flat_row(row: LedgerRow, had_expectations: bool = True) -> dict[str, Any]:
    """One line of the ledger as a table has it."""
    flat = row.model_dump(exclude={"positive", "negative", "realised", "expected"})
    flat |= {f"{side}_{name}": value for side in ("positive", "negative") for name, value in getattr(row, side)}
    flat |= {f"{part}_eur": eur for part, eur in row.realised}
    return flat | {f"expected_{part}_eur": eur if had_expectations else None for part, eur in row.expected}
