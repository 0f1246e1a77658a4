"""The decisions of `decision.py` in machine code, for the thousands that a gate takes."""

import inspect

from numba import njit
from numba.extending import register_jitable

from flex_models.bidding.hull import hull_into
from flex_models.storage import decision, site_curve

register_jitable(hull_into)
for _module in (site_curve, decision):
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if _function.__module__ == _module.__name__:
            register_jitable(_function)

decide = njit(cache=True)(decision.decide)
decide_at_prices = njit(cache=True)(decision.decide_at_prices)
worth_before = njit(cache=True)(decision.worth_before)
