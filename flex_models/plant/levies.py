"""What the state adds to a unit's costs, or pays: a surcharge on its fuel, and a bonus on its electricity.

A dispatch's levies are an array whose last axis has the four places below.
"""

from collections.abc import Callable

import numpy as np

from flex_models.arrays import Floats
from flex_models.plant.units import ELECTRICITY, GAS, Plant, Unit

Meter = Callable[[Unit], Floats]  # a quantity at each row of a unit's `flows_mw`

SURCHARGE, OUTPUT_BONUS, FEED_IN_BONUS, FEED_IN_MW = range(4)  # EUR/h; the third as if all of the fourth were fed in


def _surcharge_eur_per_h(unit: Unit) -> Floats:
    return unit.fuel_surcharge_eur_per_mwh * unit.flows_mw()[:, GAS]


def _output_bonus_eur_per_h(unit: Unit) -> Floats:
    return unit.bonus.on_output_eur_per_mwh * unit.flows_mw()[:, ELECTRICITY]


def _feed_in_bonus_eur_per_h(unit: Unit) -> Floats:
    return unit.bonus.on_feed_in_eur_per_mwh * unit.flows_mw()[:, ELECTRICITY]


def _feed_in_mw(unit: Unit) -> Floats:
    return bool(unit.bonus.on_feed_in_eur_per_mwh) * unit.flows_mw()[:, ELECTRICITY]


METERS: tuple[Meter, ...] = _surcharge_eur_per_h, _output_bonus_eur_per_h, _feed_in_bonus_eur_per_h, _feed_in_mw


def has_levies(plant: Plant) -> bool:
    return any(unit.fuel_surcharge_eur_per_mwh or unit.bonus.eur_per_mwh for unit in plant)


def bonus_eur_per_h(levies: Floats, export_mw: Floats | float) -> Floats:
    """What the units earn at a day-ahead price above zero. The export is the site's, before any battery.

    The export counts as coming from the units with a feed-in bonus first, each by its output.
    """
    fed_in_share = (np.maximum(export_mw, 0) / np.maximum(levies[..., FEED_IN_MW], 1e-9)).clip(max=1)
    return levies[..., OUTPUT_BONUS] + fed_in_share * levies[..., FEED_IN_BONUS]
