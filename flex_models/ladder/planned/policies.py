"""The policies along a route, with what each level of each store is worth, and the path that they lead along."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.ladder.day import LadderDay
from flex_models.ladder.planned.routes import Route
from flex_models.schedule.curves import why_not
from flex_models.storage import compiled
from flex_models.storage.decision import HIGH, LAST_DOUBT, LOW, MEAN, Decision
from flex_models.storage.policy import Limits, Policy, Reserve, Terms
from flex_models.storage.stores import Band, Stores

_LEVELS, _TANK_LEVELS = 13, 9  # at which a store's worth is known: with a battery at the site, and without
_NOISE_SHARE = 0.5  # of the intraday price's spread: the part that is gone again before a store has filled
_STRETCH, _PLAIN_STRETCH = 0.5, 3.0
_CURVATURE = 0.5  # the share of its worth that a MWh loses from empty to full
_LEAST_WORTH_EUR_PER_MWH = 20.0
_BID_SHARES = np.array([0.1, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0])  # of the largest reserve: the sizes of an energy bid
_NO_LIMIT_MW = 1e6  # a stored plan holds no infinity


def policies_along(
    day: LadderDay, route: Route, cleared_mw: Floats, fixed_prices: Floats | None = None
) -> list[Policy]:
    """One for each open product. `fixed_prices`, [period, up or down], are energy prices that cannot be changed.

    At midnight a stored MWh is worth what the planner found, and a little less the fuller the store is than planned.
    Before that, its worth comes from deciding each later product at a few levels, one store at a time. A tank that no
    trade and no request takes off its plan needs no more than the planner's figure.
    """
    inputs, stores = day.inputs, day.inputs.stores
    size, first_open = round(inputs.period_hours / inputs.product_hours), len(inputs.start.under_way)
    planned_mwh = route.planned_mwh
    edges, policies = _without_gaps(route.bands.edges, planned_mwh), list[Policy]()
    worth = np.repeat(route.planned.worth_eur_per_mwh, size, axis=0)
    curvature = _CURVATURE * np.maximum(np.abs(worth).mean(axis=0), _LEAST_WORTH_EUR_PER_MWH) / stores.usable_mwh
    levels = _LEVELS if stores.is_battery.any() else _TANK_LEVELS
    by_decisions = np.flatnonzero(stores.is_battery | day.counts_on_later_markets | route.held_mw.any())
    for n in reversed(range(len(worth))):
        beyond_plan_mwh = (np.linspace(*edges.at(n + 1), levels) - planned_mwh[n + 1]).T
        worth_eur = beyond_plan_mwh * (worth[n][:, None] - curvature[:, None] * beyond_plan_mwh / 2)
        if policies and len(by_decisions):
            doubt_mwh = route.steerage.doubt_rate[max(n + 1 - inputs.products_unseen, 0) : n + 1] * inputs.product_hours
            worth_eur[by_decisions] = _worth_before(
                policies[-1], stores, by_decisions, planned_mwh[n + 1], edges.at(n + 1), doubt_mwh
            )
        limits = Limits(
            *edges.at(n + 1),
            np.ascontiguousarray(worth_eur),
            route.bands.most_doubt_mwh[n],
            route.bands.most_doubt_with_last_mwh[n],
        )
        t, product = n // size, first_open * size + n
        policies.append(
            Policy.model_construct(
                options=route.options[t],
                terms=_terms(day, route, t, product, float(cleared_mw[t])),
                reserve=_reserve(day, route.held_mw[t], product, None if fixed_prices is None else fixed_prices[t]),
                limits=limits,
            )
        )
    return policies[::-1]


def _without_gaps(edges: Band, planned_mwh: Floats) -> Band:
    """Where no level is safe under all circumstances, the plan's own must do."""
    is_empty = edges.low_mwh > edges.high_mwh
    return Band(*(np.where(is_empty, planned_mwh, edge_mwh) for edge_mwh in edges))


def _worth_before(
    policy: Policy, stores: Stores, which: Ints, planned_mwh: Floats, band: Band, doubt_mwh: Floats
) -> Floats:
    """[store of `which`, level], with the other stores as planned. `doubt_mwh` is what the unseen requests leave."""
    levels = policy.limits.worth_eur.shape[1]
    levels_mwh = np.tile(planned_mwh.clip(*band), (len(which), levels, 1))
    levels_mwh[np.arange(len(which)), :, which] = np.linspace(*band, levels).T[which]
    levels_mwh, half_mwh = levels_mwh.reshape(-1, len(planned_mwh)), doubt_mwh.sum(axis=0) / 2
    known = np.zeros((len(levels_mwh), 4, len(planned_mwh)))
    known[:, LOW], known[:, HIGH] = (levels_mwh - half_mwh).clip(*band), (levels_mwh + half_mwh).clip(*band)
    known[:, MEAN], known[:, LAST_DOUBT] = levels_mwh, doubt_mwh[-1]
    days = np.tile([policy.terms.price, policy.terms.cleared_mw], (len(known), 1))
    eur = (
        -compiled.decide_at_prices(*policy.parts, stores, known, days)[0][:, -1].reshape(len(which), -1)
        * policy.terms.hours
    )
    eur = np.where(np.isfinite(eur), eur, 0.0)
    return eur - eur[:, :1]


def _terms(day: LadderDay, route: Route, t: int, product: int, cleared_mw: float) -> Terms:
    inputs, operation = day.inputs, route.operations[t]
    return Terms(
        hours=inputs.product_hours,
        ticks_per_mw=inputs.ticks_per_mw,
        max_import_mw=min(operation.max_import_mw, _NO_LIMIT_MW),
        max_export_mw=min(float(operation.max_export_mw), _NO_LIMIT_MW),
        import_fee_eur_per_mwh=float(operation.import_fee_eur_per_mwh),
        price=float(day.expected_prices[product]),
        noise=_NOISE_SHARE * day.departures[product],
        stretch=_PLAIN_STRETCH if day.is_plain else _STRETCH,
        cleared_mw=cleared_mw,
        trade_eur_per_mwh=day.trade_eur_per_mwh,
        most_steps=inputs.site.bidding.max_steps,
        price_tick=float(inputs.rules.intraday_price_tick),
        price_limit=float(inputs.rules.intraday_price_limit),
    )


def _reserve(day: LadderDay, held_mw: Floats, product: int, fixed_prices: Floats | None) -> Reserve:
    inputs, more_mw = day.inputs, np.zeros(0)
    if day.bids_beyond_awards and day.may_use_stores and not day.one_energy_bid_per_block:
        more_mw = np.unique(np.ceil(day.most_mw * _BID_SHARES - 1e-9))
        more_mw = more_mw[more_mw >= inputs.rules.min_bid_mw]
    return Reserve(
        int(held_mw[0]),
        int(held_mw[1]),
        more_mw,
        inputs.request_step,
        float(inputs.rules.battery_reserve_h),
        *day.request_terms(product, fixed_prices),
    )


class Stop(NamedTuple):
    """One product of the path."""

    decision: Decision
    choice: int  # of its positions
    level_mwh: Floats  # at the end


def expected_path(day: LadderDay, policies: Sequence[Policy]) -> Iterator[Stop]:
    """If the prices come as expected and nothing is requested. Beside stores, it bids no energy beyond the awards."""
    inputs, stores = day.inputs, day.inputs.stores
    level_mwh, unseen_mwh = inputs.levels.opening_mwh, [np.zeros((2, len(stores.carrier)))] * inputs.products_unseen
    for policy, product in zip(policies, day.products[-len(policies) :], strict=True):
        low_mwh, high_mwh = level_mwh + sum(unseen_mwh)
        known = np.array([low_mwh, level_mwh, high_mwh, unseen_mwh[-1][1] - unseen_mwh[-1][0]])
        reserve = policy.reserve._replace(more_mw=np.zeros(0)) if len(level_mwh) else policy.reserve
        decision = compiled.decide(policy.options, policy.terms, reserve, policy.limits, stores, known)
        choice = int(np.searchsorted(decision.triggers, policy.terms.price)) - 1
        if choice < 0:
            operation = inputs.operations.periods[product.period]
            raise FlexbidError(f"{operation.label}: {why_not(operation, runs_unlimited=False)}")
        changes_mwh = stores.rates(decision.flows_mw[choice]) * policy.terms.hours
        unseen_mwh = [*unseen_mwh[1:], np.array([changes_mwh.min(axis=0), changes_mwh.max(axis=0)]) - changes_mwh[0]]
        level_mwh = stores.after(level_mwh, decision.flows_mw[choice, 0], policy.terms.hours)
        yield Stop(decision, choice, level_mwh)
