"""What every strategy's intraday plan shares: the cleared position, the energy products, schedules and reruns."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

from flex_models.bidding.awards import Commitment
from flex_models.bidding.bids import EnergyBid, Orders, Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import FlexbidError
from flex_models.market.calendar import QUARTER_MINUTES, Direction, Product, block_number, clock_label, period_starts
from flex_models.plant.dispatch import dispatch
from flex_models.plant.units import OperatingPoint

LAST_TRADE = timedelta(minutes=5)  # before delivery, within one control area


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


def energy_products(inputs: DayInputs) -> list[EnergyProduct]:
    starts = period_starts(inputs.day, QUARTER_MINUTES)
    by_block = inputs.rules.energy_product_minutes > QUARTER_MINUTES
    groups = groupby(range(len(starts)), key=lambda q: block_number(starts[q]) if by_block else q)
    return [EnergyProduct(starts[quarters[0]], quarters) for quarters in (tuple(group) for _, group in groups)]


def cleared_positions(inputs: DayInputs, orders: Orders, held: Sequence[Commitment]) -> tuple[list[float], list[str]]:
    """Per period, what the orders cleared; and an account of those that the plant cannot deliver as they stand."""
    if [order.start for order in orders.periods] != inputs.starts:
        raise FlexbidError(f"the orders for {inputs.day} have other periods than the site's rules give: run them again")
    prices, tick_mw = inputs.day_ahead_prices, inputs.site.bidding.tick_mw
    positions = [order.cleared_mw(price, tick_mw) for order, price in zip(orders.periods, prices, strict=True)]
    stuck = [
        clock_label(inputs.starts[t])
        for t, (mw, commitment) in enumerate(zip(positions, held, strict=True))
        if not inputs.curves.delivers(t, mw, commitment.positive.mw, commitment.negative.mw)
    ]
    if not stuck:
        return positions, []
    shortfall = (
        f"The day-ahead position CANNOT BE DELIVERED beside the awards in {len(stuck)} periods between {stuck[0]} and "
        f"{stuck[-1]}: it must be traded intraday into the plan's range"
    )
    inputs.warn(shortfall)
    return positions, [shortfall]


def with_schedule(plan: Plan, inputs: DayInputs) -> Plan:
    """Adds what each unit does at the planned position."""
    periods = []
    for period in plan.periods:
        operation = inputs.curves.operations[inputs.period_of(period.start)]
        flows = dispatch(operation.plant, operation.demand, period.planned_mw).round(3) + 0.0
        units_mw = {
            unit.name: OperatingPoint(electricity=electricity, heat=heat, cooling=cooling, gas=0.0 - gas)
            for unit, (electricity, heat, cooling, gas) in zip(operation.plant, flows.tolist(), strict=True)
            if electricity or heat or cooling or gas
        }
        periods.append(period.model_copy(update={"units_mw": units_mw}))
    return plan.model_copy(update={"periods": tuple(periods)})


def carried_over(plan: Plan, earlier: Plan | None, inputs: DayInputs, now: datetime) -> Plan:
    """A run during delivery changes only what is still open: the rest stays as the earlier plan had it."""
    rules = inputs.rules
    gate = now + timedelta(minutes=rules.energy_gate_minutes)
    starts = {product.start for product in energy_products(inputs)}
    for made in filter(None, (plan, earlier)):
        starts &= {period.start for period in made.periods}
    cut = min((start for start in starts if start >= gate), default=plan.periods[-1].start + timedelta(days=1))
    if cut == plan.periods[0].start:
        return plan

    if earlier is None:
        closed = [_untraded(p) if p.start < now + LAST_TRADE else p for p in plan.periods if p.start < cut]
        bids = [
            bid.model_copy(update={"mw": bid.awarded_mw})
            for bid in plan.energy_bids
            if bid.start < cut and bid.awarded_mw
        ]
    else:
        closed = [period for period in earlier.periods if period.start < cut]
        bids = [bid for bid in earlier.energy_bids if bid.start < cut]
    shortfalls = []
    for number, period in enumerate(closed):
        if period.start >= now + LAST_TRADE and not is_deliverable(period, inputs):
            closed[number] = next(
                (new for new in plan.periods if (new.start, new.minutes) == (period.start, period.minutes)), period
            )
            if closed[number].positive_mw < period.positive_mw or closed[number].negative_mw < period.negative_mw:
                shortfalls.append(
                    f"The closed energy bids for {clock_label(period.start)} CANNOT BE MET. Tell your aggregator"
                )
    note = f"Run at {clock_label(now)}: periods and energy bids that had closed are kept as they were"
    return plan.model_copy(
        update={
            "periods": (*closed, *(period for period in plan.periods if period.start >= cut)),
            "energy_bids": (*bids, *(bid for bid in plan.energy_bids if bid.start >= cut)),
            "shortfalls": (*shortfalls, *plan.shortfalls),
            "warnings": (*shortfalls, *plan.warnings, note),
        }
    )


def is_deliverable(period: PlannedPeriod, inputs: DayInputs) -> bool:
    return all(
        inputs.curves.delivers(inputs.period_of(period.start), mw, period.positive_mw, period.negative_mw)
        for mw in (period.low_mw, *(mw for _, mw in period.triggers))
    )


def _untraded(period: PlannedPeriod) -> PlannedPeriod:
    return period.model_copy(update={"low_mw": period.position_mw, "triggers": (), "hedge": (), "units_mw": {}})
