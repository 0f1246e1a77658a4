"""Units of power, energy and price, as headers name them."""

import re

import numpy as np

from flex_models.arrays import Floats

_MEGA_PER = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
# A lone W may be part of a name, such as Hall W, unless it stands where only a unit would.
_POWER_UNIT = r"(?<![a-z0-9/])([kmg] ?wh?|wh|(?<=[(\[_])w|(?<= in )w)(?:el|th)?(?![a-z0-9])( ?/ ?h\b)?"


def power_unit(text: str) -> str | None:
    """The unit of power or energy in a header's key, in lower case."""
    found = re.findall(_POWER_UNIT, text)
    if not found:
        return None
    unit, per_hour = found[-1]
    unit = unit.replace(" ", "")
    return unit.removesuffix("h") if per_hour else unit


def in_mw(values: Floats, unit: str, minutes: np.ndarray) -> Floats:
    """Energy becomes the mean power over each value's `minutes`."""
    hours = minutes / 60 if unit.endswith("h") else 1
    return (values * _MEGA_PER[unit.rstrip("wh")] / hours).round(9)


def in_eur_per_mwh(values: Floats, text: str) -> Floats:
    """Prices in the unit that a header's key names, such as ct/kWh; with none, they are in EUR/MWh already."""
    match = re.search(r"(?<![a-z])(eur|euro|ct|cent)(?: ?/ ?|[ _](?:per|pro|je)[ _]|_)([kmg]?)wh", text)
    if match is None or (match[1].startswith("eur") and match[2] == "m"):
        return values
    return (values / (1 if match[1].startswith("eur") else 100) / _MEGA_PER[match[2]]).round(9)
