"""A delivery day of a site with stores, as the ladder values it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product as pairs

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.ladder.day import LadderDay
from flex_models.ladder.storage.known_prices import KnownPrices, opening_eur
from flex_models.ladder.storage.policies import policies_along
from flex_models.ladder.storage.program import Program, Stage, Values, nth, repeated
from flex_models.ladder.storage.routes import Route, route_along, safe_route
from flex_models.storage.grid import grid_levels, grid_shape
from flex_models.storage.policy import Policy
from flex_models.storage.stores import BATTERY, Band

HANDOVER_SHARE = 0.4  # of each store's usable size: the width of the band in which it is left at midnight
_STATES_TIMES_POINTS = 72
_POINTS_ALONG_A_SCHEDULE = 50
_MOST_POINTS_PER_STORE = 17


class StoreDay:
    def __init__(self, day: LadderDay) -> None:
        self.ladder, self.inputs, self.pools = day, day.inputs, day.inputs.site.pools
        self.program = Program(self.inputs, day.products, day.energy_markets(expected=self.most_mw > 0))
        self.day_ahead_only = KnownPrices(self.inputs, day.day_ahead_prices)
        states = self.inputs.scheduler.space.size
        self.shape = grid_shape(self.pools, _STATES_TIMES_POINTS / states, _MOST_POINTS_PER_STORE)

    @cached_property
    def most_mw(self) -> int:
        return self.ladder.most_mw

    @cached_property
    def biddable(self) -> list[ReserveMw]:
        """Every reserve that the rules and the site allow, and that the plant's range is wide enough for."""
        mw = [0, *range(self.inputs.rules.min_bid_mw, self.most_mw + 1)]
        return [ReserveMw(up, down) for up, down in pairs(mw, mw) if up + down <= self.ladder.widest_mw]

    def beyond(self, award: ReserveMw) -> list[ReserveMw]:
        """The award first, and then all that may be held in its place."""
        more = (mw for mw in self.biddable if mw.up >= award.up and mw.down >= award.down)
        return list(dict.fromkeys([award, *(more if self.ladder.bids_beyond_awards else ())]))

    @cached_property
    def end_values(self) -> Values:
        """Over the band in which the day promises to leave the stores, so that tomorrow's tender can rest on it."""
        return self.day_ahead_only.end_values.on(self.inputs.levels.promised_band or self._handover_band(), self.shape)

    def _handover_band(self) -> Band:
        """Around where day-ahead trading alone would end. A battery that sells aFRR is best left half full."""
        pools, half_mwh = self.pools, self.pools.usable_mwh * HANDOVER_SHARE / 2
        middle_mwh = self.day_ahead_only.walk.end_level_mwh.copy()
        if self.most_mw:
            middle_mwh[BATTERY] = (pools.least_mwh[BATTERY] + pools.most_mwh[BATTERY]) / 2
        quantum_mwh = np.maximum(half_mwh / 2, 1e-9)  # so that a small change of the inputs leaves the band as it is
        middle_mwh = pools.least_mwh + ((middle_mwh - pools.least_mwh) / quantum_mwh).round() * quantum_mwh
        middle_mwh = middle_mwh.clip(pools.least_mwh + half_mwh, pools.most_mwh - half_mwh)
        return Band((middle_mwh - half_mwh).clip(pools.least_mwh), np.minimum(middle_mwh + half_mwh, pools.most_mwh))

    def block_eur(self, first: int, stage: Stage) -> Floats:
        """Per reserve, what a block and the rest of the day cost; infinite where it cannot be held.

        The awards are known before the day begins, so the earlier blocks can make ready for each: it is read at its
        best state, with each MWh in a store paid for.
        """
        program, eur = self.program, np.full(len(stage.reserves), np.inf)
        worth = self.day_ahead_only.level_values(program.products[first].period)
        for n in np.flatnonzero(np.isfinite(stage.during.eur).any(axis=(0, 2, 3, 4))).tolist():
            band = nth(stage.before, n)
            if first > program.first_open:
                heat_eur, cold_eur, battery_eur = np.ix_(*map(np.multiply, worth, grid_levels(band, self.shape)))
                eur[n] = (stage.during.eur[:, n] + heat_eur + cold_eur + battery_eur).min()
            elif band.holds(self.inputs.levels.opening_band):
                eur[n] = opening_eur(program, stage, n)
        return eur

    def best_policies(self, awarded: Route) -> tuple[Route, list[Policy]]:
        """The cheapest route that holds the awards, and its policies. `awarded` is any route that holds them."""
        program, awards = self.program, awarded.reserves
        end = self.end_values.on(awarded.bands[-1], self.shape)
        route = self._best_route(awards, end) or awarded
        awards_alone = route_along(program, route.schedule, awards, self.pools.whole)
        shape = grid_shape(self.pools, _POINTS_ALONG_A_SCHEDULE, _MOST_POINTS_PER_STORE)

        def choices(number: int) -> list[ReserveMw]:
            is_free = number >= program.first_open and not self.ladder.one_energy_bid_per_block
            return self.beyond(awards[number]) if is_free else []

        def policies() -> list[Policy]:
            return policies_along(
                program, route, end, shape, awards_alone if awards_alone.fails_at is None else None, choices
            )

        if self.ladder.one_energy_bid_per_block and not program.fixed_energy_prices:
            self._fix_one_price_per_block(policies())
        return route, policies()

    def _fix_one_price_per_block(self, policies: Sequence[Policy]) -> None:
        for periods in self.inputs.blocks:
            numbers = [n for n, product in enumerate(self.program.products) if product.period in periods]
            prices = np.median([policies[n].energy_prices.reshape(2, -1) for n in numbers], axis=(0, 2))
            up, down = self.inputs.rules.energy_prices(prices).tolist()
            self.program.fixed_energy_prices |= dict.fromkeys(numbers, (up, down))

    def _best_route(self, awards: Sequence[ReserveMw], end: Values) -> Route | None:
        """Backwards, each block takes the best reserve that leaves the earlier awards a band."""
        program, after, chosen = self.program, end, list[tuple[Stage, int]]()
        for numbers in filter(None, map(program.in_block, reversed(range(len(self.inputs.blocks))))):
            is_cut = len({awards[n] for n in numbers}) > 1
            stages = program.backwards(
                numbers, [[awards[n]] if is_cut else self.beyond(awards[n]) for n in numbers], after
            )
            eur = self.block_eur(numbers[0], stages[0])
            by_cost = np.argsort(eur, kind="stable")[: np.isfinite(eur).sum()].tolist()
            n = next((n for n in by_cost if self.reaches(awards, numbers[0], nth(stages[0].before, n))), None)
            if n is None:
                return None
            chosen, after = [(stage, n) for stage in stages] + chosen, stages[0].values_before(n)

        reserves = [*awards[: program.first_open], *(stage.reserves[n] for stage, n in chosen)]
        schedule = program.walk(chosen).schedule
        if schedule and (route := route_along(program, schedule, reserves, end.band)).fails_at is None:
            return route
        for held in (reserves, awards):
            if (route := safe_route(program, held, end, cheapest_first=True)).fails_at is None:
                return route
        return None

    def reaches(self, awards: Sequence[ReserveMw], number: int, band: Band) -> bool:
        """Whether the awards before that product can be held, and lead into `band`."""
        for earlier in reversed(range(self.program.first_open, number)):
            band = nth(self.program.bands(earlier, [awards[earlier]], repeated(band, 1)), 0)
            if band.is_empty:
                return False
        return band.holds(self.inputs.levels.opening_band)
