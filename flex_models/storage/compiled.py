"""The decisions of `decision.py` in machine code, for the thousands that a gate takes."""

import inspect

from numba import njit
from numba.extending import register_jitable

from flex_models.bidding.hull import hull_into
from flex_models.storage import decision, site_curve

# They run for each tick, where a call would cost more than their work. To inline the others takes too long to compile.
_INLINED = ("rate_of", "flow_of", "worth_eur", "_insert", "_stores_eur_per_h", "_share_out", "_between")

register_jitable(hull_into)
for _module in (site_curve, decision):
    for _name, _function in inspect.getmembers(_module, inspect.isfunction):
        if _function.__module__ == _module.__name__:
            register_jitable(forceinline=_name in _INLINED, error_model="numpy")(_function)

decide = njit(cache=True, error_model="numpy")(decision.decide)
decide_at_prices = njit(cache=True, error_model="numpy")(decision.decide_at_prices)
