"""What the awards oblige the plant to hold in each period, and what of that it can."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from flex_models.arrays import Bools
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.reserve_tables import ReserveMw, Room
from flex_models.bidding.scheduling import day_ahead_costs_eur
from flex_models.market.calendar import DIRECTIONS, Direction, Product, block_number
from flex_models.warning_marks import NOT_MET

_COARSER_STEP_MW = 0.01  # the shortfall that it counts as, if only the full request can be followed


@dataclass(frozen=True)
class Award:
    """All that was won in one product."""

    mw: int = 0
    energy_price: float = 0.0


@dataclass(frozen=True)
class Obligation:
    """The aFRR that one period holds."""

    positive: Award
    negative: Award
    request_step: int  # as in `curve_of`

    def of(self, direction: Direction) -> Award:
        return self.positive if direction == "positive" else self.negative

    @property
    def mw(self) -> ReserveMw:
        return ReserveMw(self.positive.mw, self.negative.mw)

    @property
    def room(self) -> Room:
        return Room(*self.mw, self.request_step)


def obligations(inputs: DayInputs, awards: Awards) -> tuple[list[Obligation], tuple[str, ...]]:
    """Per period, the awards, cut to what the plant can hold; and a plain account of each cut."""
    promised = promised_awards(inputs, awards)
    # An unknown award may be any whole number of MW up to the bid.
    steps = [inputs.request_step or inputs.curves.axis.ticks_per_mw] * (awards.source == "unknown")
    rooms = _most_room(inputs, [ReserveMw(up.mw, down.mw) for up, down in promised], [*steps, inputs.request_step])
    held = [
        Obligation(Award(room.up_mw, up.energy_price), Award(room.down_mw, down.energy_price), room.request_step)
        for room, (up, down) in zip(rooms, promised, strict=True)
    ]
    return held, award_shortfalls(inputs, awards, [obligation.mw for obligation in held])


def promised_awards(inputs: DayInputs, awards: Awards) -> list[tuple[Award, Award]]:
    """Per period, up and down."""
    won = [
        (_award(awards.won, "positive", block), _award(awards.won, "negative", block))
        for block in range(len(inputs.blocks))
    ]
    return [won[block_number(start)] for start in inputs.starts]


def award_shortfalls(inputs: DayInputs, awards: Awards, held: Sequence[ReserveMw]) -> tuple[str, ...]:
    """A plain account of each award that is not `held` in full in all its periods."""
    return tuple(
        shortfall
        for block in range(len(inputs.blocks))
        for direction in DIRECTIONS
        for shortfall in _shortfalls(inputs, Product(direction, block), awards.mw(direction, block), held)
    )


def can_hold(inputs: DayInputs, rooms: Sequence[Room]) -> Bools:
    """[period, lineup]: whether there is a position that leaves that period's room."""
    return np.isfinite(day_ahead_costs_eur(inputs, np.zeros(len(rooms)), rooms))


def _award(won: Sequence[CapacityBid], direction: Direction, block: int) -> Award:
    bids = [bid for bid in won if bid.direction == direction and bid.block == block]
    mw = sum(bid.mw for bid in bids)
    return Award(mw, round(sum(bid.mw * bid.energy_price for bid in bids) / mw, 2)) if mw else Award()


def _most_room(inputs: DayInputs, promised: Sequence[ReserveMw], request_steps: Sequence[int]) -> list[Room]:
    """The promises, if one schedule keeps them all. Else what is left of them on the schedule that lacks least."""
    wanted = [Room(*mw, request_steps[0]) for mw in promised]
    if not inputs.scheduler.under_way and inputs.scheduler.best(np.where(can_hold(inputs, wanted), 0.0, np.inf)):
        return wanted

    choices = [
        [
            Room(*mw, step)
            for mw in sorted(product(range(up + 1), range(down + 1)), key=sum, reverse=True)
            for step in request_steps
        ]
        for up, down in promised
    ]
    chosen = np.zeros(inputs.curves.can_run.shape, int)
    lacking_mw = np.full(chosen.shape, np.inf)
    for rank in range(max(map(len, choices))):
        rooms = [rooms[min(rank, len(rooms) - 1)] for rooms in choices]
        lacks_mw = [
            sum(mw) - room.up_mw - room.down_mw + _COARSER_STEP_MW * (room.request_step != request_steps[0])
            for mw, room in zip(promised, rooms, strict=True)
        ]
        first_fit = can_hold(inputs, rooms) & np.isinf(lacking_mw)
        chosen, lacking_mw = np.where(first_fit, rank, chosen), np.where(first_fit, np.c_[lacks_mw], lacking_mw)
    # No start cost is a reason to break a promise.
    schedule = inputs.scheduler.required(lacking_mw * 1e10)
    return [choices[t][chosen[t, inputs.curves.lineups.number(running)]] for t, running in enumerate(schedule)]


def _shortfalls(inputs: DayInputs, awarded: Product, awarded_mw: int, held: Sequence[ReserveMw]) -> list[str]:
    shortfalls, side = [], DIRECTIONS.index(awarded.direction)
    for mw, periods in groupby(inputs.blocks[awarded.block], key=lambda t: held[t][side]):
        if mw < awarded_mw:
            cut = set(periods)
            when = times_text(inputs.starts, [t in cut for t in range(len(inputs.starts))])
            shortfalls.append(
                f"{awarded.name}: the award of {awarded_mw} MW {NOT_MET} {when}; the plant can hold {mw} MW. "
                "Tell your aggregator"
            )
    return shortfalls
