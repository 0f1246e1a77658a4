"""The policies along a route: the dynamic program once more, for its one schedule and on a finer grid of levels."""

from collections.abc import Callable, Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.ladder.storage.program import Program, Values, nth, repeated
from flex_models.ladder.storage.routes import Route
from flex_models.ladder.storage.valuation import LevelValues
from flex_models.storage.grid import OUT_OF_BAND_EUR_PER_MWH, Shape, fill_gaps
from flex_models.storage.policy import Policy
from flex_models.storage.stores import BATTERY, TOLERANCE_MWH

_LEAST_GAIN_EUR = 0.01  # that another reserve must bring


def policies_along(
    program: Program,
    route: Route,
    end: Values,
    shape: Shape,
    awarded: Route | None = None,
    choices: Callable[[int], Sequence[ReserveMw]] = lambda _: (),
) -> list[Policy]:
    """`awarded` is the same schedule's route for the awards alone.

    A product may hold one of its other `choices` in place of the route's reserve, if that keeps within the same bands.
    """
    lineups, awarded = program.curves.lineups, awarded or route
    ends_so = program.scheduler.space.lineup == lineups.number(route.schedule[-1])
    after = Values(end.eur[ends_so].min(axis=0), end.band).on(route.bands[-1], shape)
    policies: list[Policy] = []
    for number in reversed(range(len(program.products))):
        lineup, band = lineups.number(route.schedule[program.products[number].period]), route.bands[number]
        reserves = list(dict.fromkeys([route.reserves[number], *choices(number)]))
        count, eur_after = len(reserves), np.broadcast_to(after.eur, (1, len(reserves), *shape))
        values = program.valued(
            number, np.array([lineup]), reserves, repeated(band, count), repeated(after.band, count), eur_after
        )
        n = _best_reserve(program, number, lineup, reserves, values.eur[0], route)
        policy = program.policy(number, lineup, reserves[n], band, after)
        changes = {
            "reserves": program.reserves([reserves[n], awarded.reserves[number], ReserveMw()]),
            "award_band_after": awarded.bands[number + 1],
            **_energy_bids(program, number, LevelValues(*(part[0, n] for part in values))),
        }
        policies.insert(0, policy.model_copy(update=changes))
        eur = values.eur[0, n].copy()
        fill_gaps(eur, OUT_OF_BAND_EUR_PER_MWH * (band.high_mwh - band.low_mwh))  # only in products that have closed
        after = Values(np.where(np.isfinite(eur), eur, 0.0), band)
    return policies


def _best_reserve(
    program: Program, number: int, lineup: int, reserves: Sequence[ReserveMw], eur: Floats, route: Route
) -> int:
    """By the mean over the levels, as the one that the product will find is not known when its MW are fixed."""
    band, mean_eur, by_rules = route.bands[number], eur.mean(axis=(1, 2, 3)), program.reserves(reserves)
    mean_eur[by_rules.battery_low_mwh > band.low_mwh[BATTERY] + TOLERANCE_MWH] = np.inf
    mean_eur[by_rules.battery_high_mwh < band.high_mwh[BATTERY] - TOLERANCE_MWH] = np.inf
    for n in np.argsort(mean_eur, kind="stable").tolist():
        if not mean_eur[n] < mean_eur[0] - _LEAST_GAIN_EUR:
            break
        if nth(program.bands(number, [reserves[n]], repeated(route.bands[number + 1], 1), lineup), 0).holds(band):
            return n
    return 0


def _energy_bids(program: Program, number: int, values: LevelValues) -> dict[str, Floats]:
    """Per level, each direction's price and the share of the time that it is requested."""
    if not program.energy_markets:
        return {}
    quarters, fixed, prices, shares = [program.products[number].quarters], program.fixed_energy_prices, [], []
    for side, market in enumerate(program.energy_markets):
        cost = (values.up_eur_per_mwh, values.down_eur_per_mwh)[side]
        prices.append(
            np.full(cost.shape, fixed[number][side]) if number in fixed else market.best_prices(quarters, cost[None])
        )
        shares.append(market.requests(quarters, prices[-1])[0][0])
    return {"energy_prices": np.array(prices), "request_shares": np.array(shares)}
