"""One product's decision, on options written by hand."""

import numpy as np

from flex_models.plant.units import HEAT
from flex_models.storage.decision import OUT_OF_BAND, decide
from flex_models.storage.policy import Limits, Options, Reserve, Terms
from tests.models.storage.test_bands import TANK


def test_a_band_that_is_just_out_of_reach_still_steers_the_tank():
    """The tank may be at 8 MWh, and should end at 7. It can give 0.9 MWh, but it would pay to take 1 MWh instead."""
    options = Options(np.zeros((1, 2)), np.array([[50.0, 0.0]]), np.outer([-0.9, 1], np.eye(3)[HEAT])[None])
    terms = Terms(1.0, 10, 99.0, 99.0, 0.0, 80.0, np.zeros(1), 0.0, 0.0, 0.0, 10, 0.01, 9999.0)
    reserve = Reserve(0, 0, np.zeros(0), 0, 1.0, *np.zeros((4, 2, 2)))
    limits = Limits(np.zeros(1), np.full(1, 7.0), np.zeros((1, 2)), np.full(1, 9.0), np.full(1, 9.0))
    decision = decide(options, terms, reserve, limits, TANK, np.array([[4.0], [5.0], [8.0], [0.0]]))
    assert decision.allowed == OUT_OF_BAND
    assert decision.flows_mw[0, 0, 0] < -0.8
