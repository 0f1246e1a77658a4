"""What to do now, by the stored plan and the newest report. It solves nothing, and loads no compiler."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from flex_models.bidding.bids import EnergyBid, Plan
from flex_models.bidding.live_decisions import LiveDecisions
from flex_models.bidding.plant_report import PlantReport, usable
from flex_models.bidding.steering import Measured, Steering
from flex_models.errors import FlexbidError
from flex_models.market.calendar import clock_label, delivery_day
from flex_models.schema import Model
from flex_models.site import Site
from flex_models.storage.decision import IN_BAND, OUT_OF_BAND
from flex_models.storage.policy import Standing
from flex_models.storage.state import Levels, by_name, flows_of, store_states
from flex_models.warning_marks import AT_RISK

_OLD_AFTER = timedelta(minutes=30)

Flows = dict[str, float]  # MW into each store


class Position(Model):
    """Where to trade to if the intraday price is above `above_price`, and what the stores then do."""

    above_price: float | None  # None for the lowest
    mw: float
    flows_mw: Flows
    flows_up_mw: Flows  # under the full request up
    flows_down_mw: Flows


class PeriodAdvice(Model):
    start: datetime
    minutes: int
    running: tuple[str, ...]  # the scheduled units
    position_mw: float  # what the day-ahead orders cleared
    positive_mw: int  # the aFRR that every position leaves room for
    negative_mw: int
    standing: Standing
    levels: Levels  # at its start, with the band from which the plan holds
    positions: tuple[Position, ...]


class Advice(Model):
    at: datetime
    state_from: str
    alarms: tuple[str, ...]
    warnings: tuple[str, ...]
    periods: tuple[PeriodAdvice, ...]  # the one under way, and the next
    energy_bids: tuple[EnergyBid, ...]  # whose gate is still to come


def advise(site: Site, today: Plan, tomorrow: Plan | None, reports: Sequence[PlantReport], now: datetime) -> Advice:
    """`reports` are those of the last hours and the newest one, in the order of their times."""
    plans, stores = [plan for plan in (today, tomorrow) if plan], site.working_stores
    if not all(Steering.is_for(plan, stores) for plan in plans):
        raise FlexbidError("the plan was made for other stores than the site file has now: run the intraday job again")
    steerings = [Steering(plan, stores) for plan in plans]
    report, warnings = usable(reports[-1] if reports else None, site, now, _OLD_AFTER)
    measured = report.measured(site, steerings[0]) if report else None
    if stores and measured is None:
        warnings.append("No level has been reported: the stores are taken to be as planned")
    possible = (each for each in reports if not any(each.impossibilities(site)) and each.at >= today.periods[0].start)
    earlier = list(filter(None, (each.measured(site, steerings[0]) for each in possible)))
    # Tomorrow's first period begins where today ends. Its energy bids stay as planned until then.
    midnight = today.periods[-1].end
    at_midnight = measured and Measured(midnight, steerings[0].expected_mwh(midnight, measured))
    live = [
        LiveDecisions(steering, stores, site.rules_on(delivery_day(steering.plan.periods[0].start)), its_reports)
        for steering, its_reports in zip(steerings, (earlier, []), strict=False)
    ]
    to_come = [
        (steering, decisions, number, known)
        for steering, decisions, known in zip(steerings, live, (measured, at_midnight), strict=False)
        for number, period in enumerate(steering.plan.periods)
        if period.end > now
    ]
    periods = [_period_advice(site, *each) for each in to_come[:2]]
    bids = [bid for decisions in live for bid in decisions.open_bids(now)]
    troubles = [*_level_troubles(periods[0]), *_unit_troubles(steerings[0], report)]
    has_awards = any(bid.awarded_mw and bid.end > now for bid in today.energy_bids)
    if periods[0].standing == "awards only":
        warnings.append("The stores are outside the plan's band: the awards still hold, but no energy bid beyond them")
    remedy = "Run the intraday job again"
    alarms = [f"An award {AT_RISK}: {text}. {remedy}, and tell your aggregator" for text in troubles if has_awards]
    warnings += [f"The plan no longer holds: {text}. {remedy}" for text in troubles if not has_awards]
    return Advice(
        at=now,
        state_from=report.label if report else "the plan",
        alarms=(*today.shortfalls, *alarms),
        warnings=tuple(warnings),
        periods=tuple(periods),
        energy_bids=tuple(bid for bid in bids if bid.mw),
    )


def _period_advice(
    site: Site, steering: Steering, decisions: LiveDecisions, number: int, measured: Measured | None
) -> PeriodAdvice:
    stores, period = site.working_stores, steering.plan.periods[number]
    level_mwh = steering.expected_mwh(period.start, measured)
    standing: Standing = "as planned" if steering.is_in_band(measured) else "awards at risk"
    up_mw, down_mw, triggers = period.positive_mw, period.negative_mw, [price for price, _ in period.triggers]
    positions_mw = list(period.positions_mw)
    flows_mw = np.tile(flows_of(stores, period.stores), (len(positions_mw), 3, 1))
    if decision := decisions.decision(number, level_mwh):
        is_awarded = any(bid.awarded_mw and bid.end > period.start for bid in steering.plan.energy_bids)
        standing, up_mw, down_mw = _standing(decision.allowed, is_awarded), decision.up_mw, decision.down_mw
    if decision and len(decision.positions_mw):
        triggers, positions_mw = (
            each.round(6).tolist() for each in (decision.triggers[1:] + 0.0, decision.positions_mw + 0.0)
        )
        flows_mw = decision.flows_mw
    positions = []
    for above_price, mw, by_outcome in zip([None, *triggers], positions_mw, flows_mw, strict=True):
        at_rest, up, down = (by_name(stores, each) for each in by_outcome)
        positions.append(Position(above_price=above_price, mw=mw, flows_mw=at_rest, flows_up_mw=up, flows_down_mw=down))
    return PeriodAdvice(
        start=period.start,
        minutes=period.minutes,
        running=period.running,
        position_mw=period.position_mw,
        positive_mw=up_mw,
        negative_mw=down_mw,
        standing=standing,
        levels=store_states(stores, level_mwh, steering.band(period.start)),
        positions=tuple(positions),
    )


def _standing(allowed: int, has_awards_to_come: bool) -> Standing:
    if allowed <= IN_BAND:
        return "as planned"
    if allowed == OUT_OF_BAND:
        return "awards at risk" if has_awards_to_come else "awards only"
    return "awards lost"


def _level_troubles(period: PeriodAdvice) -> Iterator[str]:
    if period.standing in ("awards at risk", "awards lost"):
        outside = [
            f"{name} holds {state.level_mwh:.2f} MWh, outside its band of {state.low_mwh:.2f} to {state.high_mwh:.2f}"
            for name, state in period.levels.items()
            if not state.holds(state.level_mwh)
        ]
        yield " and ".join(outside) or "the stores' levels are outside their band"


def _unit_troubles(steering: Steering, report: PlantReport | None) -> Iterator[str]:
    """A unit may be a quarter of an hour early or late with a switch."""
    if report is None or report.at < steering.plan.periods[0].start:
        return
    around = [steering.period_at(report.at + timedelta(minutes=minutes)).running for minutes in (-15, 0, 15)]
    for name, runs in report.running.items():
        if name in steering.plan.start_state and all((name in running) != runs for running in around):
            yield f"{name} {'runs' if runs else 'stands'} at {clock_label(report.at)}, against the plan"
