"""A day's aFRR energy products, and what a plan bids in each beside what was really awarded."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby

from flex_models.bidding.bids import EnergyBid, Plan
from flex_models.market.calendar import (
    DIRECTIONS,
    QUARTER_MINUTES,
    Direction,
    Product,
    block_number,
    delivery_day,
    period_starts,
)
from flex_models.market.rules import market_rules
from flex_models.schema import Model


@dataclass(frozen=True)
class EnergyProduct:
    """The quarter hours that share one energy bid: a block, or a single one."""

    start: datetime
    quarters: tuple[int, ...]

    def bid(self, direction: Direction, mw: int, awarded_mw: int, price: float, probability: float | None) -> EnergyBid:
        block_name = Product(direction, block_number(self.start)).name
        return EnergyBid(
            product=block_name if len(self.quarters) > 1 else f"{block_name[:3]}_{self.quarters[0] + 1:03}",
            direction=direction,
            start=self.start,
            minutes=QUARTER_MINUTES * len(self.quarters),
            mw=mw,
            awarded_mw=awarded_mw,
            energy_price=price,
            request_probability=probability,
        )


class StatedBid(Model):
    """An energy bid as its recipient must know it. One of 0 MW stands for an award of which nothing can be held."""

    product: str
    direction: Direction
    start: datetime
    minutes: int
    mw: int
    awarded_mw: int  # the whole award
    energy_price: float | None
    request_probability: float | None
    sell_first_mw: float  # intraday, to make room for the MW beyond the award. Negative is a purchase
    missing_mw: int  # of the award

    @property
    def beyond_award_mw(self) -> int:
        return max(self.mw - self.awarded_mw, 0)

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


def products_of(day: date, product_minutes: int) -> list[EnergyProduct]:
    starts = period_starts(day, QUARTER_MINUTES)
    by_block = product_minutes > QUARTER_MINUTES
    groups = groupby(range(len(starts)), key=lambda q: block_number(starts[q]) if by_block else q)
    return [EnergyProduct(starts[quarters[0]], quarters) for quarters in (tuple(group) for _, group in groups)]


def stated_bids(plan: Plan) -> list[StatedBid]:
    """One for each product and direction that has a bid or an award."""
    day = delivery_day(plan.periods[0].start)
    minutes = plan.energy_bids[0].minutes if plan.energy_bids else market_rules(day).energy_product_minutes
    planned = {(bid.start, bid.direction): bid for bid in plan.energy_bids}
    crowded = [period for period in plan.periods if period.start in plan.needs_room]
    stated = []
    for product in products_of(day, minutes):
        for direction in DIRECTIONS:
            awarded_mw = plan.awards.mw(direction, block_number(product.start))
            if not awarded_mw and (product.start, direction) not in planned:
                continue
            bid = planned.get((product.start, direction)) or product.bid(direction, 0, 0, 0.0, None)
            sales_mw = [period.into_range_mw for period in crowded if period.start < bid.end and bid.start < period.end]
            stated.append(
                StatedBid(
                    **bid.model_dump(exclude={"awarded_mw", "energy_price"}),
                    awarded_mw=awarded_mw,
                    energy_price=bid.energy_price if bid.mw else None,
                    sell_first_mw=max(sales_mw, key=abs, default=0.0) if bid.mw > awarded_mw else 0.0,
                    missing_mw=max(awarded_mw - bid.mw, 0),
                )
            )
    return stated
