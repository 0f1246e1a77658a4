"""The policies of plans in store versions 2 and 3, which pooled the stores of each kind, read as today's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flex_models.arrays import unpacked
from flex_models.storage.policy import Limits, Options, Policy, Reserve, Terms
from flex_models.storage.stores import Band, Store

PooledPolicy = dict[str, Any]  # as it was stored
_KINDS = ("heat", "cold", "battery")  # the axes of its arrays
_NO_LIMIT_MWH = 1e9


def from_pooled(
    stored: PooledPolicy, stores: Sequence[Store], band: Band, bids_mw: tuple[int, int], bid_prices: tuple[float, float]
) -> Policy:
    """Its energy bids have been sent, so all their MW are held, at the prices that they were planned with."""
    first_tick, *arrays = stored["outputs"]
    gas, upkeep, imbalance, heat, cold, surcharge, bonus = (unpacked(array)[0].T for array in arrays)
    ticks_per_mw, gas_price, price, fee, max_import_mw, max_export_mw, bonus_lapses = stored["terms"]
    cleared_mw, spread, most_steps, price_tick, price_limit = stored["trading"]
    runs, values_eur = np.isfinite(gas), unpacked(stored["values_after"])
    eur_per_h = np.where(runs, gas, 0) * gas_price + upkeep + surcharge - bonus * (not bonus_lapses)
    worth_eur = np.zeros((len(stores), max(*values_eur.shape, 2)))
    for s, store in enumerate(stores):
        by_level = np.moveaxis(values_eur, _KINDS.index(store.kind), 0)
        by_level = by_level.reshape(len(by_level), -1).mean(axis=1)
        share = store.usable_mwh / sum(other.usable_mwh for other in stores if other.kind == store.kind)
        places = np.linspace(0, len(by_level) - 1, worth_eur.shape[1])
        worth_eur[s] = -share * np.interp(places, np.arange(len(by_level)), by_level)
    never, no_limit_mwh = np.zeros((2, 2)), np.full(len(stores), _NO_LIMIT_MWH)
    return Policy.model_construct(
        options=Options(
            np.ascontiguousarray((first_tick + np.arange(len(gas))[:, None]) / ticks_per_mw + imbalance),
            np.ascontiguousarray(np.where(runs, eur_per_h, np.inf)),
            np.ascontiguousarray(np.stack([0 * heat, heat, cold], axis=-1)),
        ),
        terms=Terms(
            *(
                float(stored["hours"]),
                ticks_per_mw,
                float(max_import_mw),
                float(max_export_mw),
                float(fee),
                float(price),
            ),
            *(
                np.zeros(1),
                0.0,
                float(cleared_mw or 0),
                float(spread),
                most_steps,
                float(price_tick),
                float(price_limit),
            ),
        ),
        reserve=Reserve(
            *(*bids_mw, np.zeros(0), stored["request_step"], 0.0),
            *(np.array([[0.0, 1.0]] * 2), np.outer(bid_prices, np.ones(2)), never, never),
        ),
        limits=Limits(*band, worth_eur, no_limit_mwh, no_limit_mwh),
    )
