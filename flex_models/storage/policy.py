"""What to do in one intraday product, at whatever levels the stores then have.

A plan keeps one policy per product. `flexbid now` and settlement both ask it, so they cannot disagree. It needs no
solver: the equation is that of `ladder/storage/valuation.py`, for a single level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flex_models.arrays import Floats, Ints, Packed
from flex_models.bidding.hull import Steps, final_mw, price_steps
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.schema import Model
from flex_models.storage.grid import OUT_OF_BAND_EUR_PER_MWH, outside_mwh, point_weights, read_at
from flex_models.storage.period import Options, Outputs, Reserves, Terms, options_of
from flex_models.storage.stores import BATTERY, TOLERANCE_MWH, Band, Pools

PLANNED, AWARDED, NOTHING = range(3)  # the places in `Policy.reserves`
Standing = Literal["as planned", "awards only", "awards at risk", "awards lost"]


class Trading(NamedTuple):
    cleared_mw: float | None  # None before the auction
    spread: float
    most_steps: int
    price_tick: float
    price_limit: float


class Move(NamedTuple):
    """How the site gives one net export."""

    flows_mw: Floats  # into each kind of store
    gas_mw: float
    upkeep_eur_per_h: float
    imbalance_mw: float
    surcharge_eur_per_h: float
    bonus_eur_per_h: float  # if it is paid


class Policy(Model):
    hours: float
    outputs: Outputs  # of the planned lineup alone
    pools: Pools
    terms: Terms
    trading: Trading
    request_step: int
    reserves: Reserves  # as planned, as awarded, and none
    band_before: Band
    band_after: Band
    award_band_after: Band  # wider: it keeps the awards, but no energy bid beyond them
    values_after: Packed  # EUR, on a grid over `band_after`
    energy_prices: Packed  # [up or down], on a grid over `band_before`
    request_shares: Packed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self.model_dump_json() == other.model_dump_json()

    @cached_property
    def options(self) -> Options:
        return options_of(self.outputs, self.pools, self.terms)

    def reserve_mw(self, place: int) -> ReserveMw:
        return ReserveMw(int(self.reserves.up_mw[place]), int(self.reserves.down_mw[place]))

    def energy_bids(self, level_mwh: Floats) -> tuple[Floats, Floats]:
        """Up and down: the energy prices, and the shares of the time that they are requested."""
        prices, shares = read_at(np.array([self.energy_prices, self.request_shares]), self.band_before, level_mwh, 0.0)
        return prices, shares

    def decide(self, level_mwh: Floats) -> "Decision | None":
        """It gives up no more of the plan than these levels force it to. None if the planned units cannot run."""
        whole = self.pools.whole
        # A store that is found beyond its limits may stay there, but go no further.
        anywhere = Band(
            np.minimum(whole.low_mwh, self.pools.kept_mwh(level_mwh, self.hours)), np.maximum(whole.high_mwh, level_mwh)
        )
        tries: list[tuple[Standing, int, Band]] = [
            ("as planned", PLANNED, self.band_after),
            ("awards only", AWARDED, self.award_band_after),
            ("awards at risk", AWARDED, anywhere),
            ("awards lost", NOTHING, anywhere),
        ]
        shares = self.energy_bids(level_mwh)[1] if any(self.reserve_mw(PLANNED)) else np.zeros(2)
        for standing, place, limits in tries:
            low_mwh, high_mwh = self.reserves.battery_low_mwh[place], self.reserves.battery_high_mwh[place]
            if limits is not anywhere and outside_mwh(level_mwh[BATTERY], low_mwh, high_mwh) > TOLERANCE_MWH:
                continue
            curves = self.curves(level_mwh, place if limits is not anywhere else NOTHING, limits)
            blended = curves.blended(self.reserve_mw(place), shares, self.request_step)
            if np.isfinite(blended).any():
                return Decision(self, standing, self.reserve_mw(place), curves, blended)
        return None

    def curves(self, level_mwh: Floats, place: int, limits: Band) -> "LevelCurves":
        """Q, for the flows that end within `limits`."""
        options, pools, hours, band = self.options, self.pools, self.hours, self.band_after
        kept_mwh, eur_per_h = pools.kept_mwh(level_mwh, hours), options.eur_per_h[0]

        def landing(kind: int, rates: Floats) -> tuple[Floats, Floats]:
            """The weights of the grid's points where the level ends, and what it costs to end outside the band."""
            end_mwh, edges = kept_mwh[kind] + rates * hours, (band.low_mwh[kind], band.high_mwh[kind])
            fits = outside_mwh(end_mwh, limits.low_mwh[kind], limits.high_mwh[kind]) <= TOLERANCE_MWH
            steering = OUT_OF_BAND_EUR_PER_MWH * outside_mwh(end_mwh, *edges) / hours
            return point_weights(end_mwh, *edges, self.values_after.shape[kind]), np.where(fits, steering, np.inf)

        later = self.values_after[None, None] / hours
        for kind, rates in enumerate((options.heat_rate[0], options.cold_rate[0])):
            if pools.most_mwh[kind]:
                weights, steering = landing(kind, rates)
                later, eur_per_h = np.einsum("rxp,rxp...->rx...", weights, later), eur_per_h + steering
            else:
                later = later[:, :, 0]
        by_row = eur_per_h[..., None] + later  # [row, tick, battery point]
        with_tanks = by_row.min(axis=0)

        charges = np.arange(-options.discharge_ticks, options.charge_ticks + 1)
        flows_mw = charges / options.ticks_per_mw
        rates = pools.rates(flows_mw[:, None])[:, BATTERY]
        weights, steering = landing(BATTERY, rates)
        runs = np.isfinite(with_tanks[:, 0])
        allowed = runs & (options.least_charge[0] <= charges[:, None]) & (charges[:, None] <= options.most_charge[0])
        by_charge = np.where(allowed, weights @ np.where(runs[:, None], with_tanks, 0.0).T, np.inf)
        by_charge += (steering + pools.wear_eur_per_mwh[BATTERY] * np.maximum(-flows_mw, 0))[:, None]

        # Each flow of the battery shifts the plant's ticks to other positions of the site.
        columns = np.arange(len(runs)) + options.charge_ticks - charges[:, None]
        by_position = np.full((len(charges), columns.max() + 1), np.inf)
        np.put_along_axis(by_position, columns, by_charge, axis=1)
        mw = (options.first_tick - options.charge_ticks + np.arange(by_position.shape[1])) / options.ticks_per_mw
        by_position += options.import_fee_eur_per_mwh * np.maximum(-mw, 0)
        from_mwh = level_mwh[BATTERY].clip(pools.least_mwh[BATTERY], pools.most_mwh[BATTERY])
        lasts = (
            from_mwh + rates * self.reserves.discharge_hours[place] >= pools.least_mwh[BATTERY] - TOLERANCE_MWH
        ) & (from_mwh + rates * self.reserves.charge_hours[place] <= pools.most_mwh[BATTERY] + TOLERANCE_MWH)
        requested = np.where(lasts[:, None], by_position, np.inf)
        return LevelCurves(self, mw, by_position, requested, charges, weights, by_row)


@dataclass(frozen=True)
class LevelCurves:
    """The cost curves at one level of the stores, and the flows behind them."""

    policy: Policy
    mw: Floats
    by_charge: Floats  # [flow of the battery, position]
    requested_by_charge: Floats
    charges: Ints  # those flows, in ticks
    battery_weights: Floats  # [flow of the battery, battery point]
    by_row: Floats  # [row, tick of the plant, battery point]

    @cached_property
    def eur_per_h(self) -> Floats:
        return self.by_charge.min(axis=0)

    def column(self, mw: float) -> int:
        return round((mw - self.mw[0]) * self.policy.terms.ticks_per_mw)

    def blended(self, reserve: ReserveMw, shares: Floats, request_step: int) -> Floats:
        """G, as in `bidding/blend.py`."""
        up, down = (mw * self.policy.terms.ticks_per_mw for mw in reserve)
        if not up + down:
            return self.eur_per_h
        blended = np.full(len(self.mw), np.inf)
        if up + down < len(self.mw):
            reached = sliding_window_view(self.requested_by_charge.min(axis=0), up + down + 1)
            idle = self.eur_per_h[down : len(self.mw) - up]
            safe = np.flatnonzero(np.isfinite(idle + reached[:, ::request_step].sum(axis=1)))
            shares = shares * np.sign(reserve)
            up_share, down_share = shares / max(shares.sum(), 1)
            requested = up_share * reached[safe, -1] + down_share * reached[safe, 0]
            blended[down + safe] = (1 - up_share - down_share) * idle[safe] + requested
        return blended

    def move(self, mw: float, requested: bool = False) -> Move:
        column, outputs = self.column(mw), self.policy.outputs
        choice = int((self.requested_by_charge if requested else self.by_charge)[:, column].argmin())
        tick = column + self.charges[choice] - self.charges[-1]
        by_row = self.by_row[:, tick]
        rows = np.flatnonzero(np.isfinite(by_row[:, 0]))
        at = 0, rows[(by_row[rows] @ self.battery_weights[choice]).argmin()], tick
        flows_mw = [outputs.heat_mw[at], outputs.cold_mw[at], self.charges[choice] / self.policy.terms.ticks_per_mw]
        return Move(np.array(flows_mw), *(float(getattr(outputs, part)[at]) for part in Move._fields[1:]))


@dataclass(frozen=True)
class Decision:
    policy: Policy
    standing: Standing
    reserve: ReserveMw  # for which it leaves room
    curves: LevelCurves
    blended: Floats

    @cached_property
    def steps(self) -> tuple[float, Steps]:
        """The lowest position, and the triggers."""
        trading, mw, cost = self.policy.trading, self.curves.mw, self.blended
        if trading.cleared_mw is not None:
            cost = cost + trading.spread * np.abs(mw - trading.cleared_mw)
        limits = -trading.price_limit, trading.price_limit
        return price_steps(cost, mw, trading.most_steps, trading.price_tick, limits)

    def final_mw(self, price: float) -> float:
        return final_mw(*self.steps, price)

    def best_mw(self, price: float) -> float:
        """At a price that is known, with no triggers in between."""
        return float(self.curves.mw[(self.blended - price * self.curves.mw).argmin()])

    @property
    def moved_mw(self) -> tuple[int, int, int]:
        """By how much each outcome of `move` leaves the position."""
        return 0, self.reserve.up, -self.reserve.down

    def move(self, mw: float, outcome: int) -> Move:
        """At this position: at rest (0), under the full request up (1), or under the full request down (2)."""
        return self.curves.move(mw + self.moved_mw[outcome], requested=bool(self.moved_mw[outcome]))
