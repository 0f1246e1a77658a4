import numpy as np
import pytest

from flex_models.evaluation.following import follow
from tests.homes import TANK, site
from tests.store_sites import Gates, hard_days


@pytest.mark.parametrize(("room_mw", "flow_mw"), [(0.5 - 3e-6, 0.5), (0.4, 0.4)])
def test_a_flow_into_a_full_tank_is_cut_unless_it_misses_by_rounding_alone(room_mw, flow_mw):
    """The plan may need just that flow to keep an engine at its minimum load."""
    gates = Gates(site("markets = []\n" + TANK.replace("0.002", "0")))
    plan = gates.plan()
    step = plan.periods[0].stores["Tank"].model_copy(update={"flow_mw": 0.5})
    first = plan.periods[0].model_copy(update={"policy": None, "stores": {"Tank": step}})
    days, level_mwh = hard_days(np.random.default_rng(0)), np.array([6 - room_mw / 4])
    (followed,) = follow(plan.model_copy(update={"periods": (first,)}), gates.inputs, days, level_mwh)
    assert followed.flows_mw[0, 0, 0] == pytest.approx(flow_mw, abs=1e-9)
