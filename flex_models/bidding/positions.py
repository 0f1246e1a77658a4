"""The day-ahead position: as the user entered it from the trader's confirmation, else as the curves cleared."""

import numpy as np

from flex_models.bidding.bids import Orders
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import cleared_positions
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.provenance import Provenance

SOURCE = "day-ahead position"


def day_ahead_positions(inputs: DayInputs, orders: Orders) -> list[float]:
    """Per period, in MW of net sale."""
    entered_mw = inputs.entered_position_mw
    return np.where(np.isnan(entered_mw), cleared_positions(inputs, orders), entered_mw).tolist()


def position_provenance(inputs: DayInputs, orders: Orders) -> Provenance:
    """For which times a position was entered, and a warning where it is not what the curves clear."""
    is_entered = ~np.isnan(inputs.entered_position_mw)
    if not is_entered.any():
        return Provenance()
    source = f"as entered, {times_text(inputs.starts, is_entered.tolist())}"
    provenance = Provenance({SOURCE: source + "; else as the curves cleared" * (not is_entered.all())})
    apart_mw = np.abs(np.subtract(day_ahead_positions(inputs, orders), cleared_positions(inputs, orders)))
    # What the curves clear is rounded to the site's tick.
    if not (differs := apart_mw > inputs.site.bidding.tick_mw / 2 + 1e-6).any():
        return provenance
    return provenance.with_warnings(
        f"The entered day-ahead position differs from what the curves clear, by up to {apart_mw.max():g} MW, "
        f"{times_text(inputs.starts, differs.tolist())}. The plan takes the entered one: check that a sale is positive"
    )
