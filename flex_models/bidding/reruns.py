"""A run during delivery changes only what is still open: the rest stays as the earlier plan had it."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from flex_models.bidding.bids import Order, Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import LAST_TRADE, energy_products, room_warnings
from flex_models.bidding.plant_day import times_text
from flex_models.market.calendar import clock_label
from flex_models.plant.units import Running
from flex_models.warning_marks import NOT_MET


def under_way(inputs: DayInputs, earlier: Sequence[Order | PlannedPeriod], now: datetime) -> tuple[Running, ...]:
    """Which scheduled units run in the periods whose energy bids have closed, by the earlier plan or the orders."""
    first_open = _first_open(inputs, now, set(inputs.starts))
    return tuple(
        next(period for period in reversed(earlier) if period.start <= start).units_running
        for start in inputs.starts
        if start < first_open
    )


def carried_over(plan: Plan, earlier: Plan | None, inputs: DayInputs, now: datetime) -> Plan:
    """The new plan, with the periods and energy bids that have closed taken from the earlier one."""
    starts = set.intersection(*({period.start for period in made.periods} for made in filter(None, (plan, earlier))))
    first_open = _first_open(inputs, now, starts)
    if first_open == plan.periods[0].start:
        return plan

    if earlier is None:
        closed = [_untraded(p) if p.start < now + LAST_TRADE else p for p in plan.periods if p.start < first_open]
        obliged = (bid for bid in plan.energy_bids if bid.start < first_open and bid.awarded_mw)
        bids = [bid.model_copy(update={"mw": bid.awarded_mw}) for bid in obliged]
    else:
        closed = [period for period in earlier.periods if period.start < first_open]
        bids = [bid for bid in earlier.energy_bids if bid.start < first_open]
    closed, shortfalls = _still_deliverable(closed, plan, inputs, now)
    note = f"Run at {clock_label(now)}: periods and energy bids that had closed are kept as they were"
    needs_room = tuple(start for start in plan.needs_room if start >= first_open)
    renewed = dict.fromkeys(room_warnings(plan.periods, plan.needs_room), room_warnings(plan.periods, needs_room))
    warnings = [text for warning in plan.warnings for text in renewed.get(warning, [warning])]
    return plan.model_copy(
        update={
            "periods": (*closed, *(period for period in plan.periods if period.start >= first_open)),
            "energy_bids": (*bids, *(bid for bid in plan.energy_bids if bid.start >= first_open)),
            "shortfalls": (*shortfalls, *plan.shortfalls),
            "warnings": (*shortfalls, *warnings, note),
            "needs_room": needs_room,
        }
    )


def _first_open(inputs: DayInputs, now: datetime, starts: set[datetime]) -> datetime:
    """The first of `starts` at which an energy product begins whose gate is still to come."""
    gate = now + inputs.rules.energy_lead
    open_starts = (product.start for product in energy_products(inputs) if product.start >= gate)
    return next((start for start in open_starts if start in starts), inputs.starts[-1] + timedelta(days=1))


def _still_deliverable(
    closed: Sequence[PlannedPeriod], plan: Plan, inputs: DayInputs, now: datetime
) -> tuple[list[PlannedPeriod], list[str]]:
    """A closed period that can still be traded, and that the plant cannot deliver now, gives way to the new plan's."""
    if inputs.uses_planner:  # the new plan begins with the levels that the closed periods lead to
        return list(closed), []
    curves = inputs.curves.along(
        list({inputs.period_of(period.start): period.running for period in plan.periods}.values())
    )
    fresh = {(period.start, period.minutes): period for period in plan.periods}
    periods, unmet = list(closed), set()
    for number, old in enumerate(closed):
        t = inputs.period_of(old.start)
        holds = inputs.curves.lineups.in_order(old.units_running) == curves.running[t] and all(
            curves.delivers(t, mw, old.positive_mw, old.negative_mw) for mw in old.positions_mw
        )
        if old.start >= now + LAST_TRADE and not holds:
            periods[number] = new = fresh.get((old.start, old.minutes), old)
            if new.positive_mw < old.positive_mw or new.negative_mw < old.negative_mw:
                unmet.add(old.start)
    if not unmet:
        return periods, []
    starts = [period.start for period in (*closed, *(p for p in plan.periods if p.start >= closed[-1].end))]
    when = times_text(starts, [start in unmet for start in starts])
    return periods, [f"The closed energy bids {when} {NOT_MET}. Tell your aggregator"]


def _untraded(period: PlannedPeriod) -> PlannedPeriod:
    return period.model_copy(update={"low_mw": period.position_mw, "triggers": (), "hedge": (), "units_mw": {}})
