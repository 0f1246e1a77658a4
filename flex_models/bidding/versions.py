"""How two versions of a gate's bids differ in what is sent or run. Forecasts and expected costs do not count."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

from flex_models.bidding.bids import CapacityBid, EnergyBid, Order, Orders, Plan, PlannedPeriod, Result, Tender
from flex_models.market.calendar import DIRECTIONS, clock_label

R = TypeVar("R", bound=Result)
Timed = Order | PlannedPeriod | EnergyBid

_MOST_SPANS = 3


def changes(old: Result, new: Result) -> list[str]:
    """A plain phrase for each difference; none if sending one is the same as sending the other."""
    if isinstance(old, Tender) and isinstance(new, Tender):
        return capacity_changes(old.bids, new.bids)
    if isinstance(old, Orders) and isinstance(new, Orders):
        return list(_during("the bid curves", old.periods, new.periods, lambda order: order.curve))
    assert isinstance(old, Plan) and isinstance(new, Plan)
    found: list[str] = []
    for direction in DIRECTIONS:
        before, after = ([bid for bid in plan.energy_bids if bid.direction == direction] for plan in (old, new))
        found += _during(f"the {direction} energy bids", before, after, lambda bid: (bid.mw, bid.energy_price))
    found += _during("the trades", old.periods, new.periods, lambda p: (p.position_mw, p.low_mw, p.triggers))
    found += _during("the units that run", old.periods, new.periods, lambda period: set(period.running))
    return found


def capacity_changes(old: Sequence[CapacityBid], new: Sequence[CapacityBid]) -> list[str]:
    """By product."""
    found = []
    for product in dict.fromkeys(bid.product for bid in (*old, *new)):
        before, after = (
            sorted((bid.capacity_price, bid.mw, bid.energy_price) for bid in bids if bid.product == product)
            for bids in (old, new)
        )
        if before != after:
            only_energy = [terms[:2] for terms in before] == [terms[:2] for terms in after]
            found.append(f"{product} from {_offer(before, only_energy)} to {_offer(after, only_energy)}")
    return found


def _offer(terms: Sequence[tuple[float, int, float]], only_energy: bool) -> str:
    if only_energy:
        return " and ".join(f"{energy_price:.2f}" for *_, energy_price in terms) + " EUR/MWh"
    return " and ".join(f"{mw} MW at {capacity_price:.2f}" for capacity_price, mw, _ in terms) or "no bid"


def _during(what: str, old: Sequence[Timed], new: Sequence[Timed], terms: Callable[[Any], object]) -> Iterator[str]:
    """One phrase with the times at which the terms differ, if there are any."""
    before: dict[tuple[datetime, int], list[object]] = {}
    after: dict[tuple[datetime, int], list[object]] = {}
    for by_time, items in ((before, old), (after, new)):
        for item in items:
            by_time.setdefault((item.start, item.minutes), []).append(terms(item))
    spans: list[list[datetime]] = []
    for start, minutes in sorted(time for time in before | after if before.get(time) != after.get(time)):
        end = start + timedelta(minutes=minutes)
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    if len(spans) > _MOST_SPANS:
        yield f"{what} at {len(spans)} times between {clock_label(spans[0][0])} and {_until(spans[-1][1])}"
    elif spans:
        yield f"{what} " + " and ".join(f"from {clock_label(start)} until {_until(end)}" for start, end in spans)


def _until(end: datetime) -> str:
    return clock_label(end).replace("00:00", "24:00")


def unsent(bids: R) -> R:
    """What later gates build on where nothing was submitted: a tender with no bids, or orders that clear nothing."""
    if isinstance(bids, Tender):
        expected = bids.expected.model_copy(update={"balancing_saving_eur": 0.0})
        return bids.model_copy(update={"bids": (), "expected": expected})
    assert isinstance(bids, Orders)
    periods = tuple(
        order.model_copy(update={"day_ahead_mw": 0.0, "curve": ((order.curve[0][0], 0.0), (order.curve[-1][0], 0.0))})
        for order in bids.periods
    )
    return bids.model_copy(update={"periods": periods})
