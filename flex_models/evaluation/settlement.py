"""What bids earned, from published prices alone. Every strategy is settled by this code."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Costs, Plan, PlannedPeriod, Result
from flex_models.bidding.costs import Request, Trades, period_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.scheduling import day_ahead_only_eur
from flex_models.errors import NotPublishedError
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, Direction
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY, NO_REQUEST
from flex_models.plant.curves import CostCurves
from flex_models.plant.units import Running
from flex_models.schedule.state import running_in, start_costs_eur
from flex_models.schema import Model

_LATER_COLUMNS = (
    "start_costs_eur",
    "upkeep_eur",
    "expected_start_costs_eur",
    "expected_upkeep_eur",
    "running",
    "starts",
    "imbalance_mw",
)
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
    running: Running = ()  # the scheduled units, as planned
    starts: int = 0  # of scheduled units, by the schedule or by a request
    imbalance_mw: float = 0.0  # the real net export less `final_mw`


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

    @property
    def starts(self) -> int:
        return sum(row.starts for row in self.ledger)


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

    @property
    def most_mw(self) -> int:
        """The largest reserve of aFRR per direction."""
        return self.inputs.site.bidding.max_balancing_mw * self.inputs.trades("balancing")

    def last_prices(self, quarters: slice) -> Floats:
        """At which the site could last have traded, and at which imbalance is therefore settled."""
        return (self.index if self.inputs.trades("intraday") else self.inputs.known.today(DAY_AHEAD))[quarters]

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
    requests, curves = _Requests(plan, outcome), _curves_as_run(plan, inputs)
    finals_mw = [p.final_mw(float(outcome.index[outcome.quarters(p.start, p.minutes)].mean())) for p in plan.periods]
    starts_eur = _starts_eur(plan, finals_mw, requests, curves, outcome)
    ledger = tuple(
        _row(period, final_mw, its_starts_eur, awards, requests, curves, outcome)
        for period, final_mw, its_starts_eur in zip(plan.periods, finals_mw, starts_eur, strict=True)
    )
    baseline_eur = day_ahead_only_eur(inputs, inputs.day_ahead_prices)
    return Settlement(awards=awards, ledger=ledger, day_ahead_only_eur=baseline_eur, **inputs.provenance())


def _curves_as_run(plan: Plan, inputs: DayInputs) -> CostCurves:
    """Along the plan's schedule, as far as the plant could follow it."""
    planned = {
        inputs.period_of(period.start): inputs.curves.lineups.in_order(period.units_running) for period in plan.periods
    }
    schedule = [inputs.curves.nearest_that_runs(t, planned.get(t, ())) for t in range(len(inputs.starts))]
    if any(schedule[t] != running for t, running in planned.items()):
        inputs.warn("The demand or the plant changed after the plan: some periods are costed with other units running")
    return inputs.curves.along(schedule)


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


def _starts_eur(
    plan: Plan, finals_mw: Sequence[float], requests: _Requests, curves: CostCurves, outcome: Outcome
) -> list[list[float]]:
    """Per period of the plan, the cost of each start in it. A unit that requests keep running is started once."""
    inputs, starts_eur = outcome.inputs, []
    before = running_in(inputs.scheduler.start)
    for period, final_mw in zip(plan.periods, finals_mw, strict=True):
        t, quarters = inputs.period_of(period.start), outcome.quarters(period.start, period.minutes)
        planned, lineups = curves.running[t], []
        for quarter in range(quarters.start, quarters.stop):
            for side, sign in enumerate((1, -1)):
                if curves.switched and requests.share[side, quarter]:
                    column = curves.on_request.nearest_deliverable(t, final_mw + sign * requests.mw[side, quarter])
                    lineups.append(inputs.curves.lineups.running(curves.switched.lineup[t, column], planned))
            if not curves.switched or requests.share[:, quarter].sum() < 1:
                lineups.append(planned)
        if period is plan.periods[-1]:  # the next day begins as planned
            lineups.append(planned)
        starts_eur.append(
            [eur for pair in pairwise([before, *lineups]) for eur in start_costs_eur(inputs.site.plant, *pair)]
        )
        before = lineups[-1]
    return starts_eur


def _row(
    period: PlannedPeriod,
    final_mw: float,
    starts_eur: Sequence[float],
    awards: Awards,
    requests: _Requests,
    curves: CostCurves,
    outcome: Outcome,
) -> LedgerRow:
    inputs, quarters, hours = outcome.inputs, outcome.quarters(period.start, period.minutes), period.minutes / 60
    t = inputs.period_of(period.start)
    day_ahead, index = float(inputs.day_ahead_prices[t]), float(outcome.index[quarters].mean())
    (up, positive), (down, negative) = requests.during(quarters, 0), requests.during(quarters, 1)
    if not curves.delivers(t, final_mw, up.mw, -down.mw):
        inputs.warn(
            "The demand or the plant changed after the plan: some positions are costed at the nearest that runs"
        )
    sold_mw = final_mw - period.position_mw
    trades = Trades(
        day_ahead_eur_per_h=-day_ahead * period.position_mw,
        intraday_eur_per_h=-index * sold_mw + inputs.site.terms.intraday_spread_eur_per_mwh * abs(sold_mw),
        final_positions=[(1, final_mw)],
        imbalance_price=float(outcome.last_prices(quarters).mean()),
    )
    realised = period_costs(curves, t, period.start, hours, trades, awards, [up, down], starts_eur=0.0)
    return LedgerRow(
        start=period.start,
        minutes=period.minutes,
        day_ahead_price=day_ahead,
        intraday_price=index,
        position_mw=period.position_mw,
        final_mw=final_mw,
        positive=positive,
        negative=negative,
        realised=realised.model_copy(update={"start_costs": float(sum(starts_eur))}),
        expected=period.expected,
        spread_on_position_eur=(index - day_ahead) * period.position_mw * hours,
        running=curves.running[t],
        starts=len(starts_eur),
        imbalance_mw=round(float(curves.imbalance_mw[t, curves.nearest_deliverable(t, final_mw)]), 6),
    )


def flat_row(row: LedgerRow, had_expectations: bool = True) -> dict[str, Any]:
    """One line of the ledger as a table has it. Columns keep their places from release to release."""
    flat = row.model_dump(exclude={"positive", "negative", "realised", "expected"}) | {"running": "+".join(row.running)}
    flat |= {f"{side}_{name}": value for side in ("positive", "negative") for name, value in getattr(row, side)}
    flat |= {f"{part}_eur": eur for part, eur in row.realised}
    flat |= {f"expected_{part}_eur": eur if had_expectations else None for part, eur in row.expected}
    later = {column: flat.pop(column) for column in _LATER_COLUMNS}
    return flat | later
