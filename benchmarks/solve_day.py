"""A day of the paper's size, curves and bids, against one HiGHS MILP per curve point."""

import json

import numpy as np

from benchmarks.measure import SHARED, finish, peak_mb, report, require_shared, seconds
from flex_models.paper.problem_file import ProblemFile
from flex_models.paper.solve import solve
from flex_models.plant import duals, ticks
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.units import output_range_mw


def from_scratch(problem_file):
    ticks.tick_curve.cache_clear()
    duals.dual_table.cache_clear()
    return solve(problem_file.problem())


def highs_seconds(day_curves, every, heuristics):
    """Solves every so-many-th point that the fast route searches, checks it, and scales the time to all."""
    plant = day_curves.operations[0].plant
    least_mw, most_mw = output_range_mw(plant, "electricity")
    exact_gas_mw = np.where(day_curves.imbalance_mw == 0, day_curves.gas_mw, np.inf)
    points = [
        (operation.demand._replace(electricity=operation.demand.electricity + mw), gas_mw)
        for operation, row in zip(day_curves.operations, exact_gas_mw, strict=True)
        for mw, gas_mw in zip(day_curves.mw, row, strict=True)
        if least_mw <= operation.demand.electricity + mw <= most_mw
    ]
    sample, model, found = points[::every], DispatchModel(plant, heuristics=heuristics), []
    elapsed = seconds(lambda: found.extend(model.solve(supply).gas_mw for supply, _ in sample))
    assert np.allclose(found, [gas_mw for _, gas_mw in sample], atol=1e-5)
    return elapsed * len(points) / len(sample)


def repeated(content, times):
    """More days, each with demands of its own, so that no curve is shared."""
    periods = [
        period | {"demand": {name: mw + 0.013 * day for name, mw in period["demand"].items()}}
        for day in range(times)
        for period in content["periods"]
    ]
    shift = len(content["periods"])
    blocks = [
        b | {"periods": [t + shift * day for t in b["periods"]]} for day in range(times) for b in content["blocks"]
    ]
    return ProblemFile(**content | {"periods": periods, "blocks": blocks})


if __name__ == "__main__":
    require_shared()
    content = json.loads((SHARED / "problems" / "paper-day.json").read_text())
    day, ten_days = repeated(content, 1), repeated(content, 10)
    from_scratch(day)  # loads the compiled loops
    ours = seconds(lambda: from_scratch(day), repeats=7)
    report("A day's curves and bids", ours * 1000, "ms")
    report("Ten times the periods, over one day", seconds(lambda: from_scratch(ten_days), 3) / ours, "x", at_most=11)
    report("Peak memory", peak_mb(), "MB", at_most=500)
    day_curves = day.problem().curves
    report("HiGHS per point, over ours", highs_seconds(day_curves, 1, heuristics=True) / ours, "x", at_least=300)
    report(
        "HiGHS tuned for this model (a sample), over ours", highs_seconds(day_curves, 7, heuristics=False) / ours, "x"
    )
    finish()
