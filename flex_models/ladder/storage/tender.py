"""The tender of a site with stores, block by block from the last to the first.

Each block is valued for every reserve, held throughout. Its band is then that of the largest award that its bids can
bring, so the earlier blocks hand over levels from which any of them can be held.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Expectation, Tender
from flex_models.bidding.reasons import Response, Stance
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.bidding.store_checks import trials
from flex_models.forecast.distribution import WEIGHTS
from flex_models.ladder.capacity_bids import Ladders, best_ladders
from flex_models.ladder.storage.day import StoreDay
from flex_models.ladder.storage.known_prices import opening_eur
from flex_models.ladder.storage.policies import policies_along
from flex_models.ladder.storage.program import Stage, Values, nth
from flex_models.ladder.storage.routes import Route, holdable
from flex_models.ladder.tender import BlockTender, bid_values, capacity_bids
from flex_models.storage.policy import Policy


def store_tender(day: StoreDay) -> Tender:
    program, after, blocks = day.program, day.end_values, list[BlockTender]()
    if not day.reaches([ReserveMw()] * len(program.products), len(program.products), after.band):
        after = after.on(day.pools.whole, day.shape)
    for block in reversed(range(len(day.inputs.blocks))):
        tender, after = _block_tender(day, block, after)
        blocks.insert(0, tender)

    tendered = [blocks[block].ladders.largest for block in range(len(blocks)) for _ in program.in_block(block)]
    route = holdable(program, tendered, day.end_values)
    held = [(block, _within(day, block, tender, route)) for block, tender in enumerate(blocks)]
    policies = policies_along(program, route, day.end_values, day.shape)
    return Tender(
        bids=tuple(bid for block, tender in held for bid in capacity_bids(day.ladder, block, tender)),
        bid_values=tuple(value for block, tender in held for value in bid_values(day.ladder, block, tender)),
        responses=tuple(_responses(day, route, policies)),
        expected=_expectation(day, blocks[0].ladders.expected_eur),
        trials=trials(day.inputs, route.schedule, policies),
        **day.ladder.provenance.with_warnings(*route.warnings, *day.day_ahead_only.solved.warnings).as_fields(),
    )


def _block_tender(day: StoreDay, block: int, after: Values) -> tuple[BlockTender, Values]:
    program, numbers = day.program, day.program.in_block(block)
    stages = program.backwards(numbers, [day.biddable] * len(numbers), after)
    places = tuple(np.array(day.biddable).T)

    def by_award(by_reserve: Floats) -> Floats:
        """From [..., reserve] to [..., MW up, MW down]."""
        eur = np.full((*by_reserve.shape[:-1], day.most_mw + 1, day.most_mw + 1), np.inf)
        eur[..., *places] = by_reserve
        return day.ladder.cost_of_awards(eur)

    reserve_eur = day.block_eur(numbers[0], stages[0])
    is_stuck = reserve_eur[0] == np.inf  # the later bids ask too much of this block: `holdable` cuts them
    award_eur = by_award(np.append(0.0, reserve_eur[1:] + np.inf) if is_stuck else reserve_eur)
    hours = sum(program.products[number].hours for number in numbers)
    award_eur, grids = _small_awards_filled(award_eur, day), day.ladder.price_grids(block)
    ladders = best_ladders(award_eur, grids, hours, day.inputs.rules, day.inputs.site.aggregator)

    largest = day.biddable.index(ladders.largest)
    prices = _energy_prices(day, numbers, stages, ladders, reserve_eur)
    shares = [
        float(market.requests([program.products[n].quarters for n in numbers], np.array(price))[0].mean())
        for market, price in zip(program.energy_markets, prices, strict=True)
    ]
    tender = BlockTender(ladders, award_eur, prices, (shares[0], shares[1]))
    if is_stuck:
        return tender, after.on(day.pools.whole, day.shape)
    band, nowhere = nth(stages[0].before, largest), np.full(after.eur.shape, np.inf)
    eur = [
        stages[0].values_before(n).on(band, day.shape).eur if e < np.inf else nowhere for n, e in enumerate(reserve_eur)
    ]
    return tender, Values(ladders.expected_of(_small_awards_filled(by_award(np.stack(eur, axis=-1)), day)), band)


def _small_awards_filled(eur: Floats, day: StoreDay) -> Floats:
    """A bid of the least size may win in part. That award is not valued by itself, but as the whole bid."""
    mw = np.arange(day.most_mw + 1)
    whole_mw = np.where(mw > 0, np.maximum(mw, day.inputs.rules.min_bid_mw), 0).clip(max=day.most_mw)
    return eur[..., whole_mw[:, None], whole_mw]


def _energy_prices(
    day: StoreDay, numbers: Sequence[int], stages: Sequence[Stage], ladders: Ladders, reserve_eur: Floats
) -> tuple[float, float]:
    """Up and down, for what a request of the largest award costs, in each product's cheapest state."""
    n, prices = day.biddable.index(ladders.largest), []
    for side, market in enumerate(day.program.energy_markets):
        costs = [
            stage.during[1 + side][stage.during.eur[:, n].mean(axis=(1, 2, 3)).argmin(), n].mean() for stage in stages
        ]
        prices.append(float(market.best_prices([day.program.products[k].quarters for k in numbers], np.array(costs))))
    return prices[0], prices[1]


def _within(day: StoreDay, block: int, tender: BlockTender, route: Route) -> BlockTender:
    """Without the dearest MW, where no one schedule holds them all."""
    up_mw, down_mw = (min(route.reserves[n][side] for n in day.program.in_block(block)) for side in (0, 1))
    return replace(tender, ladders=tender.ladders.cut_to(ReserveMw(up_mw, down_mw), day.inputs.rules.min_bid_mw))


def _responses(day: StoreDay, route: Route, policies: Sequence[Policy]) -> Iterator[Response]:
    """At each full hour with a bid, with the stores in the middle of their band."""
    for product, reserve, policy in zip(day.program.products, route.reserves, policies, strict=True):
        if product.quarters[0] % 4 or not any(reserve):
            continue
        decision = policy.decide(np.mean(policy.band_before, axis=0))
        if decision and decision.standing == "as planned":
            mw, running = decision.best_mw(policy.terms.imbalance_price), route.schedule[product.period]
            at_rest, up, down = (
                Stance(running=running, export_mw=mw + moved_mw + move.imbalance_mw, flows_mw=tuple(move.flows_mw))
                for moved_mw, move in ((by_mw, decision.move(mw, n)) for n, by_mw in enumerate(decision.moved_mw))
            )
            yield Response(
                period=product.period,
                at_rest=at_rest,
                positive=up if reserve.up else None,
                negative=down if reserve.down else None,
            )


def _expectation(day: StoreDay, with_balancing_eur: float) -> Expectation:
    """Each saving compares two values on the same grid of levels, as a coarser grid reads higher."""
    program, known = day.program, day.day_ahead_only
    numbers = range(len(program.products))
    intraday_eur, without_balancing_eur = (
        opening_eur(program, program.backwards(numbers, [[ReserveMw()]] * len(numbers), end)[0], 0)
        for end in (known.end_values, day.end_values)
    )
    # The known prices are the forecast's median, but an expected cost goes by its mean.
    skew_eur = float(known.solved.sold_mwh @ (day.ladder.day_ahead_prices - day.ladder.day_ahead_scenarios @ WEIGHTS))
    day_ahead_only_eur = opening_eur(known.program, known.stages[0], 0) + skew_eur
    savings = day_ahead_only_eur - intraday_eur, without_balancing_eur - with_balancing_eur
    intraday_saving_eur, balancing_saving_eur = (
        round(max(eur, 0.0), 6) if np.isfinite(eur) else 0.0 for eur in savings
    )
    return Expectation(
        day_ahead_only_eur=known.solved.eur + skew_eur,
        intraday_saving_eur=intraday_saving_eur,
        balancing_saving_eur=balancing_saving_eur * (day.most_mw > 0),
    )
