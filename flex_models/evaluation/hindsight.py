"""The best plan for someone who knows every price and request: the yardstick of a backtest.

It has every freedom that a strategy has, and like them makes no bet on the spread: its day-ahead position follows the
cost curve.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import winning_limit
from flex_models.bidding.bids import Awards, CapacityBid, Costs, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.plan import energy_products
from flex_models.bidding.reserve_tables import ReserveMw, at_least, biddable
from flex_models.bidding.scheduling import cheapest_schedule, day_states, end_values
from flex_models.evaluation.known_costs import DOWN, IDLE, UP, KnownCosts, known_costs
from flex_models.evaluation.outcome import Outcome
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, Product, block_number
from flex_models.market.rules import floor_to
from flex_models.market.series import DAY_AHEAD
from flex_models.schedule.curves import LineupCurves, Schedule


def hindsight_plan(outcome: Outcome) -> Plan:
    inputs = outcome.inputs
    outcome.require_capacity_prices()
    all_curves = inputs.curves_at(
        inputs.per_period(outcome.index if inputs.trades("intraday") else inputs.known.today(DAY_AHEAD))
    )
    curves = all_curves.along(_best_schedule(outcome, all_curves))
    won, energy_bids, periods = [], [], []
    for block in range(len(inputs.blocks)):
        products = [product for product in energy_products(inputs) if block_number(product.start) == block]
        known = {quarter: known_costs(outcome, curves, quarter) for product in products for quarter in product.quarters}
        choices = [
            _energy_choice(outcome, {quarter: known[quarter] for quarter in product.quarters}) for product in products
        ]
        award_eur = sum(_cost_of_awards(outcome, eur[0]) for eur, _ in choices) + _capacity_eur(outcome, block)
        awarded = ReserveMw(*map(int, np.unravel_index(award_eur.argmin(), award_eur.shape)))
        for product, (eur, energy_prices) in zip(products, choices, strict=True):
            held = _best_reserve(outcome, eur[0], awarded)
            bids = [
                product.bid(direction, held[side], awarded[side], float(energy_prices[side][0][held]), None)
                for side, direction in enumerate(DIRECTIONS)
            ]
            energy_bids += [bid for bid in bids if bid.mw]
            periods += [_period(outcome, curves.running, known[quarter], quarter, bids) for quarter in product.quarters]
        won += [
            CapacityBid(
                product=Product(bid.direction, block).name,
                mw=mw,
                capacity_price=capacity_price(outcome, Product(bid.direction, block)),
                energy_price=bid.energy_price,
            )
            for bid, mw in zip(bids, awarded, strict=True)
            if mw
        ]
    awards = Awards(source="published prices", won=tuple(won))
    return Plan(
        awards=awards,
        periods=tuple(periods),
        energy_bids=tuple(energy_bids),
        **day_states(inputs, curves.running),
        **inputs.plant_provenance.as_fields(),
    )


def _best_schedule(outcome: Outcome, curves: LineupCurves) -> Schedule:
    """Together with the awards. Where a block has one energy bid, it is chosen as if each quarter hour had its own."""
    inputs = outcome.inputs
    if not inputs.is_scheduled:
        return ((),) * len(inputs.starts)
    scheduler, size = inputs.scheduler, inputs.quarters_per_period
    award_eur, to_go = {}, {}  # per block: [period, lineup, award], and [state, award]
    values = end_values(inputs, inputs.day_ahead_prices)
    for block, periods in reversed(list(enumerate(inputs.blocks))):
        quarters = range(periods[0] * size, (periods[-1] + 1) * size)
        by_quarter = np.array([_energy_choice(outcome, {q: known_costs(outcome, curves, q)})[0] for q in quarters])
        by_quarter = _cost_of_awards(outcome, by_quarter) + _capacity_eur(outcome, block) / len(quarters)
        eur = by_quarter.reshape(len(periods), size, len(curves.lineups), -1).sum(axis=1)
        possible = np.isfinite(eur).any(axis=1).all(axis=0)
        award_eur[block] = eur[..., possible]
        to_go[block] = scheduler.cost_to_go(award_eur[block], periods, values)
        values = to_go[block].min(axis=1)

    arrivals, chosen_eur = scheduler.first_arrivals(), []
    for block, periods in enumerate(inputs.blocks):
        chosen_eur.append(award_eur[block][..., (arrivals[:, None] + to_go[block]).min(axis=0).argmin()])
        arrivals = scheduler.next_arrivals(arrivals, chosen_eur[-1], periods)
    return cheapest_schedule(inputs, np.concatenate(chosen_eur), inputs.day_ahead_prices)


def _cost_of_awards(outcome: Outcome, eur: Floats) -> Floats:
    return at_least(eur) if outcome.inputs.rules.energy_bidding == "own_market" else eur


def _capacity_eur(outcome: Outcome, block: int) -> Floats:
    """[MW up, MW down]: each award's revenue, as a cost; infinite where it cannot be won."""
    inputs, eur = outcome.inputs, []
    hours, mw = len(inputs.blocks[block]) * inputs.period_hours, np.arange(outcome.most_mw + 1)
    for direction in DIRECTIONS:
        price = capacity_price(outcome, Product(direction, block))
        can_win = (mw >= inputs.rules.min_bid_mw) & (price >= 0)
        left_eur = mw * inputs.site.aggregator.of_capacity(price) * hours
        eur.append(np.where(can_win, -left_eur, np.where(mw == 0, 0, np.inf)))
    return np.add.outer(*eur)


def capacity_price(outcome: Outcome, product: Product) -> float:
    """The highest that wins; below zero, or NaN, if none does."""
    limit = winning_limit(outcome.inputs, product.direction, product.block)
    return limit if np.isnan(limit) else _just_below(limit, outcome)


def _just_below(marginal: float, outcome: Outcome) -> float:
    tick = outcome.inputs.rules.balancing_price_tick
    return floor_to(marginal - tick / 1000, tick)


def _energy_choice(outcome: Outcome, known: dict[int, KnownCosts]) -> tuple[Floats, list[Floats]]:
    """For quarter hours that share a bid: their least cost, and each direction's energy price that gives it.

    Arrays are [lineup, MW up, MW down].
    """
    inputs, quarters = outcome.inputs, list(known)
    by_request = np.array([costs.eur for costs in known.values()])
    idle = by_request[:, IDLE]
    eur, best_prices = idle.sum(axis=0), []
    for direction, request, mw in zip(DIRECTIONS, (UP, DOWN), np.indices(eur.shape[1:]), strict=True):
        marginal, limit = outcome.energy[direction][quarters], inputs.rules.energy_price_limit
        just_below = {max(min(_just_below(m, outcome), limit), -limit) for m in marginal[np.isfinite(marginal)]}
        prices = np.array([limit, *just_below])
        requested = marginal > prices[:, None]  # [price, quarter hour]
        paid = np.where(requested, marginal if inputs.rules.energy_payment == "as_cleared" else prices[:, None], 0)
        paid = inputs.site.aggregator.of_energy(paid)
        mwh = mw * inputs.site.terms.activation_share * QUARTER_MINUTES / 60
        with np.errstate(invalid="ignore"):
            extra_eur = np.nan_to_num(by_request[:, request] - idle)
        change_eur = np.tensordot(requested, extra_eur, axes=1) - paid.sum(axis=1)[:, None, None, None] * mwh
        eur = eur + change_eur.min(axis=0)
        best_prices.append(prices[change_eur.argmin(axis=0)])
    return biddable(eur, inputs.rules.min_bid_mw, inputs.site.bidding.max_balancing_mw), best_prices


def _best_reserve(outcome: Outcome, eur: Floats, awarded: ReserveMw) -> ReserveMw:
    if outcome.inputs.rules.energy_bidding == "with_tender":
        return awarded
    allowed = eur[awarded.up :, awarded.down :]
    more_up, more_down = np.argwhere(allowed <= allowed.min() + 1e-9)[0]
    return ReserveMw(awarded.up + int(more_up), awarded.down + int(more_down))


def _period(
    outcome: Outcome, schedule: Schedule, known: KnownCosts, quarter: int, bids: Sequence[EnergyBid]
) -> PlannedPeriod:
    inputs, (up, down) = outcome.inputs, bids
    is_up, is_down = (bid.mw > 0 and outcome.energy[bid.direction][quarter] > bid.energy_price for bid in bids)
    at, t = (0, up.mw, down.mw), quarter // inputs.quarters_per_period  # the schedule is the only lineup
    return PlannedPeriod(
        start=inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * quarter),
        minutes=QUARTER_MINUTES,
        day_ahead_price=inputs.day_ahead_prices[t],
        position_mw=known.position_mw[at],
        low_mw=known.final_mw[UP if is_up else DOWN if is_down else IDLE][at],
        triggers=(),
        positive_mw=up.mw,
        negative_mw=down.mw,
        expected=Costs(),
        running=schedule[t],
    )
