import numpy as np
import pytest
from hypothesis import given, settings

from flex_dagster.examples import example_site
from flex_models.errors import FlexbidError
from flex_models.plant.curves import Operation
from flex_models.plant.dispatch import cheapest, dispatch
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.duals import dual_table
from flex_models.plant.units import Demand, output_range_mw
from flex_models.schedule.curves import lineup_curves
from tests.homes import site
from tests.plants import random_plant, seeds, unit

ENGINE = unit("engine", [{"gas": -2.5, "electricity": 1, "heat": 1}, {"gas": -4.5, "electricity": 2, "heat": 2}])
BOILER = unit("boiler", [{}, {"gas": -5, "heat": 4}])


def cost_curves(operations, tick_mw):
    return lineup_curves(operations, tick_mw).of_lineup(0)


def least_gas_mw(plant, output_mw, heat_mw, cooling_mw):
    return cheapest(plant, output_mw, heat_mw, cooling_mw).gas_mw


def gas_by_highs_mw(plant, output_mw, heat_mw, cooling_mw):
    model = DispatchModel(plant)
    return [model.solve(Demand(mw, heat_mw, cooling_mw)).gas_mw for mw in output_mw]


def test_a_curve_solved_by_hand():
    curves = cost_curves([Operation("noon", (ENGINE, BOILER), Demand(1, 2, 0), 20, import_fee_eur_per_mwh=7)], 0.5)
    # Engine off: 2.5 MW of gas and 1 MW imported. Then its minimum load leaves a gap.
    assert curves.mw.tolist() == [-1, -0.5, 0, 0.5, 1]
    assert curves.eur_per_h[0] == pytest.approx([57, np.inf, 75, 82.5, 90])
    assert curves.marginal_cost(0)[0] == pytest.approx(np.polyfit([-1, 0, 0.5, 1], [50, 75, 82.5, 90], 1)[0])


def test_grid_limits_cut_the_curve():
    operation = Operation("noon", (ENGINE, BOILER), Demand(1, 2, 0), 20, max_import_mw=0.5, max_export_mw=0.5)
    assert lineup_curves([operation], 0.5).range_mw(0) == (0, 0.5)


@pytest.mark.parametrize(
    ("demand", "limit", "cause"),
    [
        (Demand(1, 7, 0), np.inf, "heat demand is 7 MW, but the plant can give at most 6 MW"),
        (Demand(1, 2, 0.5), np.inf, "cooling demand is 0.5 MW, but the plant can give at most 0 MW"),
        (Demand(9, 2, 0), 3, "within the grid limits"),
    ],
)
def test_a_demand_beyond_the_plant_is_explained(demand, limit, cause):
    with pytest.raises(FlexbidError, match=f"noon: .*{cause}"):
        cost_curves([Operation("noon", (ENGINE, BOILER), demand, 20, max_import_mw=limit)], 0.5)


@settings(max_examples=80)
@given(seeds)
def test_the_fast_curve_equals_highs(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    # Start from a mix that the plant can run, so that thin feasible sets are met too.
    mix = sum(each.flows_mw()[rng.integers(len(each.points))] * (rng.random() < 0.7) for each in plant)
    output_mw = np.append(np.linspace(*output_range_mw(plant, "electricity"), 12), mix[0])
    fast = least_gas_mw(plant, output_mw, mix[1], mix[2])
    assert np.isfinite(fast[-1])
    assert fast == pytest.approx(gas_by_highs_mw(plant, output_mw, mix[1], mix[2]), abs=1e-5)

    for mw, gas_mw in zip(output_mw[np.isfinite(fast)], fast[np.isfinite(fast)], strict=True):
        flows = dispatch(plant, Demand(0, mix[1], mix[2]), mw)
        assert flows.sum(axis=0) == pytest.approx([mw, mix[1], mix[2], gas_mw], abs=1e-5)


def test_the_papers_plant_equals_highs():
    plant, output_mw = site(text=example_site("paper")).plant, np.arange(-4, 10, 0.3)
    assert least_gas_mw(plant, output_mw, 3.3, 2.7) == pytest.approx(
        gas_by_highs_mw(plant, output_mw, 3.3, 2.7), abs=1e-6
    )


@pytest.mark.parametrize("cap", ["search.MAX_NODES", "duals.MAX_DIRECTIONS"])
def test_highs_takes_what_exceeds_a_cap(cap, monkeypatch):
    plant, output_mw = site().plant, np.arange(-2, 2.5, 0.5)
    fast = least_gas_mw(plant, output_mw, 2.0, 1.0)
    asked = []
    solve = DispatchModel.solve
    monkeypatch.setattr(DispatchModel, "solve", lambda self, *given: asked.append(given) or solve(self, *given))
    monkeypatch.setattr(f"flex_models.plant.{cap}", 1)
    dual_table.cache_clear()
    try:
        assert least_gas_mw(plant, output_mw, 2.0, 1.0) == pytest.approx(fast, abs=1e-6)
        assert dispatch(plant, Demand(0, 2.0, 1.0), 1.0).sum(axis=0)[:3] == pytest.approx([1, 2, 1])
    finally:
        dual_table.cache_clear()
    assert len(asked) > np.isfinite(fast).sum()
