"""The ladder's day-ahead curves: the slopes of the cost curve, beside the aFRR that was awarded."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from flex_models.bidding.bids import Awards, Order, Orders
from flex_models.bidding.hull import auction_curve, best_stretch
from flex_models.bidding.obligations import Obligation
from flex_models.forecast.distribution import WEIGHTS
from flex_models.ladder.day import LadderDay
from flex_models.ladder.offers import Offer, best_offers, blended, scheduled_curves
from flex_models.plant.curves import CostCurves


def ladder_orders(
    day: LadderDay, awards: Awards, obligations: Sequence[Obligation], shortfalls: tuple[str, ...]
) -> Orders:
    curves = scheduled_curves(day, obligations)
    offers = best_offers(day, curves, obligations)
    by_period = groupby(offers, key=lambda offer: offer.product.period)
    return Orders(
        awards=awards,
        periods=tuple(_order(day, curves, t, list(its_offers), obligations[t]) for t, its_offers in by_period),
        expected_cost_eur=0.0,
        shortfalls=shortfalls,
        **day.provenance.with_warnings(*shortfalls, *awards.warnings).as_fields(),
    )


def _order(day: LadderDay, curves: CostCurves, period: int, offers: Sequence[Offer], obligation: Obligation) -> Order:
    """The curve lies within the planned lineup, so whatever clears can be delivered with no further trade."""
    inputs, awarded = day.inputs, obligation.mw
    up_share = float(np.mean([offer.up.share for offer in offers])) * (awarded.up > 0)
    down_share = float(np.mean([offer.down.share for offer in offers])) * (awarded.down > 0)
    cost = blended(curves, period, awarded, up_share, down_share, obligation.request_step)
    stretch = best_stretch(cost, curves.mw, day.day_ahead_scenarios[period], WEIGHTS)
    before_bonus, bonus = stretch + curves.bonus_eur_per_h[period], curves.bonus_if_paid_eur_per_h[period]
    curve = auction_curve(before_bonus, curves.mw, inputs.site.bidding.max_steps, inputs.rules, bonus)
    forecast = round(float(day.day_ahead_prices[period]), 2)
    position_mw = next(volume for price, volume in reversed(curve) if price <= forecast)
    reach_mw = curves.mw[np.isfinite(cost)] if inputs.trades("intraday") else [position_mw]
    min_mw, max_mw = day.curves.range_mw(period)
    return Order(
        start=inputs.starts[period],
        minutes=inputs.rules.period_minutes,
        day_ahead_mw=position_mw,
        intraday_sell_mw=round(reach_mw[-1] - position_mw, 6),
        intraday_buy_mw=round(position_mw - reach_mw[0], 6),
        positive_mw=awarded.up,
        negative_mw=awarded.down,
        min_mw=min_mw,
        max_mw=max_mw,
        marginal_cost=round(day.curves.cheapest.marginal_cost(period)[0], 2),
        price_forecast=forecast,
        curve=curve,
        running=curves.running[period],
    )
