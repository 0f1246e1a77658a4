"""The planner's reserve against the bands, which prove it apart from the planner's model."""

from datetime import date

import numpy as np
import pytest

from flex_models.ladder.planned.routes import route_of
from flex_models.market.series import DEMAND
from flex_models.planner.planner import Goal, Planner
from tests.homes import DAY, day_inputs, market, site

BATTERIES = """
stores = [
  { name = "A", kind = "battery", size_mwh = 1.25, charge_mw = 1.25, discharge_mw = 1.25 },
  { name = "B", kind = "battery", size_mwh = 8, charge_mw = 2, discharge_mw = 2, wear_eur_per_mwh = 4 },
  { name = "C", kind = "battery", size_mwh = 1.28, charge_mw = 0.64, discharge_mw = 0.64 },
]
"""


@pytest.mark.parametrize("day", [DAY, date(2025, 11, 12)], ids=["hours", "quarter hours"])
@pytest.mark.parametrize("awards_mw", [(0, 3), (2, 1), (1, 2)])
@pytest.mark.parametrize("first_block", [0, 1])
def test_what_the_planner_holds_with_several_batteries_the_bands_confirm(day, awards_mw, first_block):
    table = market(day)
    inputs = day_inputs(table[~table["series"].isin(DEMAND)], "intraday", day, site(text=BATTERIES))
    held_mw = np.zeros((len(inputs.starts), 2), int)
    held_mw[[*inputs.blocks[first_block], *inputs.blocks[3]]] = awards_mw
    planned = Planner(inputs).solve(Goal(inputs.day_ahead_prices, held_mw))
    assert planned.held_mw.tolist() == held_mw.tolist()
    assert route_of(inputs, planned, held_mw).holds
