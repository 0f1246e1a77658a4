"""What a quarter hour costs when its prices are known, for each lineup, reserve of aFRR and request."""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats
from flex_models.bidding.blend import blend_into, curve_of, span_of
from flex_models.bidding.reserve_tables import NO_TRADING_SPREAD_EUR_PER_MWH
from flex_models.evaluation.outcome import Outcome
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.plant.curves import CostCurves
from flex_models.schedule.curves import LineupCurves

IDLE, UP, DOWN = range(3)


class KnownCosts(NamedTuple):
    eur: Floats  # [request, lineup, MW up, MW down]: before aFRR revenue, and without the spread on the position
    final_mw: Floats  # the same axes
    position_mw: Floats  # [lineup, MW up, MW down]: in the day-ahead auction


class _Terms(NamedTuple):
    day_ahead_price: float
    intraday_price: float
    spread: float
    activation_share: float
    ticks_per_mw: int
    request_step: int
    most_mw: int


def known_costs(outcome: Outcome, curves: LineupCurves | CostCurves, quarter: int) -> KnownCosts:
    """A fixed schedule counts as the only lineup."""
    inputs, site_terms = outcome.inputs, outcome.inputs.site.terms
    t, trades = quarter // inputs.quarters_per_period, inputs.trades("intraday")
    day_ahead_price = float(inputs.day_ahead_prices[t])
    terms = _Terms(
        day_ahead_price=day_ahead_price,
        intraday_price=float(outcome.index[quarter]) if trades else day_ahead_price,
        spread=float(site_terms.intraday_spread_eur_per_mwh) if trades else NO_TRADING_SPREAD_EUR_PER_MWH,
        activation_share=float(site_terms.activation_share),
        ticks_per_mw=curves.axis.ticks_per_mw,
        request_step=inputs.request_step,
        most_mw=outcome.most_mw,
    )
    return _least_costs(
        np.atleast_2d(curves.eur_per_h[t]), np.atleast_2d(curves.request_eur_per_h[t]), curves.mw, terms
    )


@njit(cache=True)
def _least_costs(eur_per_h: Floats, request_eur_per_h: Floats, all_mw: Floats, terms: _Terms) -> KnownCosts:
    """The least of G(y) - intraday price * y + spread * |y - position|, with the position that the auction clears."""
    shape = 3, len(eur_per_h), terms.most_mw + 1, terms.most_mw + 1
    eur, final_mw, position_mw = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape[1:])
    for lineup in range(len(eur_per_h)):
        span = span_of(request_eur_per_h[lineup])
        curve = curve_of(eur_per_h[lineup, span], request_eur_per_h[lineup, span], terms.request_step)
        mw, blended = all_mw[span], np.empty(len(curve.gaps))
        for up, down in np.ndindex(shape[2:]):
            if (up + down) * terms.ticks_per_mw >= len(mw):
                continue
            for request in (IDLE, UP, DOWN):
                up_share, down_share = (
                    terms.activation_share * (request == UP),
                    terms.activation_share * (request == DOWN),
                )
                blend_into(blended, curve, up * terms.ticks_per_mw, up_share, down * terms.ticks_per_mw, down_share)
                if request == IDLE:
                    position_mw[lineup, up, down] = mw[np.argmin(blended - terms.day_ahead_price * mw)]
                least, at = np.inf, (request, lineup, up, down)
                for y in range(len(mw)):
                    traded_mw = abs(mw[y] - position_mw[lineup, up, down])
                    cost = blended[y] - terms.intraday_price * mw[y] + terms.spread * traded_mw
                    if cost < least:
                        least, final_mw[at] = cost, mw[y]
                eur[at] = least * QUARTER_MINUTES / 60
    return KnownCosts(eur, final_mw, position_mw)
