"""One product's decision, on options written by hand."""

import numpy as np

from flex_models.plant.units import HEAT
from flex_models.storage.decision import NARROWLY, OUT_OF_BAND, decide
from flex_models.storage.policy import Limits, Options, Reserve, Terms
from flex_models.storage.stores import Store, Stores
from tests.models.storage.test_bands import TANK

TERMS = Terms(1.0, 10, 99.0, 99.0, 0.0, 80.0, np.zeros(1), 0.0, 0.0, 0.0, 10, 0.01, 9999.0)


def reserve(mw):
    return Reserve(mw, mw, np.zeros(0), 1, 1.0, np.array([[0.0, 1.0]] * 2), *np.zeros((3, 2, 2)))


def band(low_mwh, high_mwh):
    return Limits(np.full(1, low_mwh), np.full(1, high_mwh), np.zeros((1, 2)), np.full(1, 9.0), np.full(1, 9.0))


def test_a_band_that_is_just_out_of_reach_still_steers_the_tank():
    """The tank may be at 8 MWh, and should end at 7. It can give 0.9 MWh, but it would pay to take 1 MWh instead."""
    options = Options(np.zeros((1, 2)), np.array([[50.0, 0.0]]), np.outer([-0.9, 1], np.eye(3)[HEAT])[None])
    decision = decide(options, TERMS, reserve(0), band(0.0, 7.0), TANK, np.array([[4.0], [5.0], [8.0], [0.0]]))
    assert decision.allowed == OUT_OF_BAND
    assert decision.flows_mw[0, 0, 0] < -0.87


def test_a_part_of_a_tick_that_the_units_lack_is_missed_and_not_taken_from_the_band():
    """The units move by 0.93 MW. The battery can take 1 MW, and give the 0.04 MW that its band leaves it."""
    keys = {"charge_mw": 1, "discharge_mw": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    battery = Stores.of([Store(name="Battery", kind="battery", size_mwh=10, **keys)])
    export_mw = np.append(-0.93, np.arange(-8, 1) / 10)[:, None]
    options = Options(export_mw, 0 * export_mw, np.zeros((10, 1, 3)))
    decision = decide(options, TERMS, reserve(1), band(4.96, 9.0), battery, np.array([[5.0], [5.0], [5.0], [0.0]]))
    delivered_mw = decision.units_mw - decision.flows_mw[..., 0]
    assert decision.allowed == NARROWLY
    assert decision.flows_mw.min() >= -0.04 - 1e-6
    assert np.abs(delivered_mw - decision.positions_mw[:, None] - [0, 1, -1]).max() < 0.1
