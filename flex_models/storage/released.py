"""The policies of plans in store versions 2 and 3, which pooled the stores of each kind, read as today's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flex_models.arrays import Floats, unpacked
from flex_models.storage.policy import Limits, Options, Policy, Reserve, Terms
from flex_models.storage.stores import Band, Store

PooledPolicy = dict[str, Any]  # as it was stored
_KINDS = ("heat", "cold", "battery")  # the axes of its arrays
_NO_LIMIT_MWH = 1e9


def from_pooled(
    stored: PooledPolicy,
    stores: Sequence[Store],
    band: Band,
    planned_mwh: Floats,
    bids_mw: tuple[int, int],
    bid_prices: tuple[float, float],
) -> Policy:
    """Its energy bids have been sent, so all their MW are held, at the prices that they were planned with."""
    first_tick, *arrays = stored["outputs"]
    gas, upkeep, imbalance, heat, cold, surcharge, bonus = (unpacked(array)[0].T for array in arrays)
    ticks_per_mw, gas_price, price, fee, max_import_mw, max_export_mw, bonus_lapses = stored["terms"]
    cleared_mw, spread, most_steps, price_tick, price_limit = stored["trading"]
    runs, values_eur = np.isfinite(gas), unpacked(stored["values_after"])
    eur_per_h = np.where(runs, gas, 0) * gas_price + upkeep + surcharge - bonus * (not bonus_lapses)
    worth_eur = np.zeros((len(stores), max(*values_eur.shape, 2)))
    in_band = (planned_mwh - band.low_mwh) / np.maximum(band.high_mwh - band.low_mwh, 1e-9)
    planned_share = dict(zip((store.kind for store in stores), in_band.clip(0, 1).tolist(), strict=True))
    for s, store in enumerate(stores):
        by_level = _along(values_eur, store.kind, planned_share)
        share = store.usable_mwh / sum(other.usable_mwh for other in stores if other.kind == store.kind)
        places = np.linspace(0, len(by_level) - 1, worth_eur.shape[1])
        worth_eur[s] = -share * np.interp(places, np.arange(len(by_level)), by_level)
    shares = unpacked(stored["request_shares"]).reshape(2, -1).mean(axis=1)
    no_limit_mwh = np.full(len(stores), _NO_LIMIT_MWH)
    return Policy.model_construct(
        options=Options(
            np.ascontiguousarray((first_tick + np.arange(len(gas))[:, None]) / ticks_per_mw + imbalance),
            np.ascontiguousarray(np.where(runs, eur_per_h, np.inf)),
            np.ascontiguousarray(np.stack([0 * heat, heat, cold], axis=-1)),
        ),
        terms=Terms(
            hours=float(stored["hours"]),
            ticks_per_mw=ticks_per_mw,
            max_import_mw=float(max_import_mw),
            max_export_mw=float(max_export_mw),
            import_fee_eur_per_mwh=float(fee),
            price=float(price),
            noise=np.zeros(1),
            stretch=0.0,
            cleared_mw=float(cleared_mw or 0),
            trade_eur_per_mwh=float(spread),
            most_steps=most_steps,
            price_tick=float(price_tick),
            price_limit=float(price_limit),
        ),
        reserve=Reserve(
            *(*bids_mw, np.zeros(0), stored["request_step"], 0.0),
            *(
                np.array([[0.0, 1.0]] * 2),
                np.outer(bid_prices, np.ones(2)),
                np.outer(shares, np.ones(2)),
                np.zeros((2, 2)),
            ),
        ),
        limits=Limits(*band, worth_eur, no_limit_mwh, no_limit_mwh),
    )


def _along(values_eur: Floats, kind: str, planned_share: dict[str, float]) -> Floats:
    """By the level of one kind of store, with each other kind where in its band it was planned to be."""
    for axis, other in reversed(list(enumerate(_KINDS))):
        if other != kind:
            points = np.arange(values_eur.shape[axis])
            weights = np.maximum(1 - np.abs(points - planned_share.get(other, 0.0) * points[-1]), 0)
            values_eur = np.tensordot(values_eur, weights, axes=(axis, 0))
    return values_eur
