"""The energy bids that the awards oblige, under any strategy, when the day-ahead auction's result is not known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from flex_models.bidding.bids import Awards, EnergyBid, Order, Orders
from flex_models.bidding.costs import request_cost_eur_per_mwh
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import obligations, promised_awards
from flex_models.bidding.plan import around_flows, energy_products
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.price_forecasts import forecast_prices
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.errors import FlexbidError
from flex_models.ladder.day import LadderDay
from flex_models.ladder.planned.goals import awards_route
from flex_models.market.calendar import DIRECTIONS
from flex_models.planner.planner import Planner

NO_ORDERS = (
    "No day-ahead orders were made before their gate, so it is not known whether your position leaves room for "
    "these bids. They keep the awarded energy prices"
)
NOT_STEERED = (
    "The stores hold the awards only if intraday trades keep their levels within bounds, and with no plan there are "
    "no triggers for that: enter the prices before delivery begins. The bids keep the awarded energy prices"
)


@dataclass(frozen=True)
class _Held:
    mw: Sequence[ReserveMw]  # per period
    shortfalls: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    # By period and side: the most that a full request costs, of all the positions that may have cleared.
    request_eur_per_mwh: dict[tuple[int, int], float] = field(default_factory=dict)


def obliged_bids(inputs: DayInputs, awards: Awards, orders: Orders | None) -> ProvisionalBids:
    """The awarded MW that the site can hold, and nothing beyond. `orders` are those that were sent, if any."""
    if orders and [order.start for order in orders.periods] != inputs.starts:
        raise FlexbidError(f"the orders for {inputs.day} have other periods than the site's rules give")
    is_steered = inputs.uses_planner and (inputs.site.bidding.strategy != "paper" or orders is None)
    held = _held_by_stores(inputs, awards) if is_steered else _held_by_units(inputs, awards, orders)
    bids = tuple(_bids(inputs, awards, held))
    doubts = (*held.warnings, *[NO_ORDERS] * (orders is None)) if bids else ()
    warnings = (*held.shortfalls, *doubts, *awards.warnings, *inputs.notes.warnings)
    return ProvisionalBids(awards=awards, energy_bids=bids, shortfalls=held.shortfalls, warnings=warnings)


def as_awarded(inputs: DayInputs, awards: Awards) -> tuple[EnergyBid, ...]:
    """The bids that stand if nobody changes them: the TSO carries each award over, at its energy price."""
    promised = [ReserveMw(up.mw, down.mw) for up, down in promised_awards(inputs, awards)]
    return tuple(_bids(inputs, awards, _Held(promised, ())))


def _held_by_stores(inputs: DayInputs, awards: Awards) -> _Held:
    """What a request costs depends on the levels and on prices to come, so no cost is given."""
    day = LadderDay(inputs, forecast_prices(inputs, "day-ahead"), is_plain=True)
    promised = [ReserveMw(up.mw, down.mw) for up, down in promised_awards(inputs, awards)]
    if (closed := len(inputs.start.under_way)) == len(promised):
        return _Held(promised, ())
    route, shortfalls = awards_route(day, Planner(inputs), awards)
    held_mw = [*promised[:closed], *(ReserveMw(*mw) for mw in route.held_mw.tolist())]
    return _Held(held_mw, shortfalls, (NOT_STEERED,) * (day.may_use_stores and bool(inputs.site.working_stores)))


def _held_by_units(given: DayInputs, awards: Awards, orders: Orders | None) -> _Held:
    """With the units and the stores' flows that the orders count on."""
    inputs = around_flows(given, orders.periods if orders else ())
    held, shortfalls = obligations(inputs, awards)
    held_mw = [obligation.mw for obligation in held]
    if orders is None:
        return _Held(held_mw, shortfalls)

    curves = inputs.curves.along([inputs.curves.nearest_that_runs(t, o.running) for t, o in enumerate(orders.periods)])
    costs, lacks_room = {}, []
    for t, (order, (up_mw, down_mw)) in enumerate(zip(orders.periods, held_mw, strict=True)):
        possible_mw = _possible_positions_mw(inputs, t, order)
        with_room_mw = [mw for mw in possible_mw if curves.delivers(t, mw, up_mw, down_mw)]
        lacks_room.append(up_mw + down_mw > 0 and with_room_mw != possible_mw)
        for side, requested_mw in enumerate((up_mw, -down_mw)):
            if requested_mw and with_room_mw:
                costs[t, side] = max(request_cost_eur_per_mwh(curves, t, mw, requested_mw) for mw in with_room_mw)
    if any(lacks_room):
        shortfalls += (
            f"The day-ahead position MAY LEAVE NO ROOM for the awards {times_text(inputs.starts, lacks_room)}: "
            "enter the prices, and trade intraday into the plan's range",
        )
    return _Held(held_mw, shortfalls, request_eur_per_mwh=costs)


def _possible_positions_mw(inputs: DayInputs, period: int, order: Order) -> list[float]:
    """The entered one, or else every tick of the curve."""
    if not np.isnan(entered_mw := inputs.entered_position_mw[period]):
        return [float(entered_mw)]
    tick_mw = inputs.site.bidding.tick_mw
    return np.arange(order.curve[0][1], order.curve[-1][1] + tick_mw / 2, tick_mw).tolist()


def _bids(inputs: DayInputs, awards: Awards, held: _Held) -> Iterator[EnergyBid]:
    """At what a request costs at most, where that is known and the rules allow a new price; else as awarded."""
    promised, rules = promised_awards(inputs, awards), inputs.rules
    for product in energy_products(inputs):
        periods = sorted({quarter // inputs.quarters_per_period for quarter in product.quarters})
        for side, direction in enumerate(DIRECTIONS):
            if not (mw := min(held.mw[t][side] for t in periods)):
                continue
            price = promised[periods[0]][side].energy_price
            if rules.energy_bidding == "own_market" and all((t, side) in held.request_eur_per_mwh for t in periods):
                price = inputs.site.aggregator.energy_price_for(max(held.request_eur_per_mwh[t, side] for t in periods))
            yield product.bid(direction, mw, mw, rules.energy_price(price), None)
