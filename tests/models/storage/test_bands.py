"""What a route may count on, and what a decision does at the edge of that: on options written by hand."""

import numpy as np
import pytest

from flex_models.plant.units import HEAT
from flex_models.storage.bands import Steerage, needed_at_the_end, steerage_of
from flex_models.storage.policy import Options
from flex_models.storage.stores import Band, Store, Stores

TANK = Stores.of([Store(name="Tank", kind="heat", size_mwh=10, charge_mw=4, discharge_mw=4)])


def options(*flows_mw):
    """One way for each tick of 1 MW, with these flows into the tank."""
    export_mw = np.arange(len(flows_mw), dtype=float)[:, None]
    return Options(export_mw, 0 * export_mw, np.outer(flows_mw, np.eye(3)[HEAT])[:, None])


@pytest.mark.parametrize(("request_step", "sure_mw"), [(0, -1), (1, 2)])
def test_a_partial_request_that_fills_the_tank_counts_where_it_must_be_followed(request_step, sure_mw):
    planned_mw, no_limits = np.full((3, 1), -1.0), (np.inf, np.inf)
    steerage = steerage_of(options(-1, 2, -1), planned_mw, np.array([2, 0]), no_limits, TANK, 1, request_step, 1.0)
    assert steerage.down_rate == pytest.approx([sure_mw])


def test_the_end_band_leaves_room_for_what_no_trade_can_undo():
    """Requests add up to 2 MWh in the first hour, and trades take back 0.5 in the second. Nothing lowers the level."""
    up_rate, down_rate = np.array([[0.0], [0.0]]), np.array([[2.0], [-0.5]])
    steerage = Steerage(up_rate, down_rate, *[up_rate] * 5)
    opening = Band(np.array([4.0]), np.array([6.0]))
    end = needed_at_the_end(steerage, TANK, 1.0, opening, np.full((3, 1), 5.0))
    assert (end.low_mwh[0], end.high_mwh[0]) == (4.0, 7.5)
