import highspy

from flex_models.planner.planner import Goal, Planner
from tests.homes import TANK, day_inputs, market, site


def test_the_planner_solves_after_highs_has_run_with_another_count_of_threads():
    other = highspy.Highs()
    other.resetGlobalScheduler(True)
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    assert other.run().name == "kOk"
    inputs = day_inputs(market(), "intraday", of_site=site(TANK))
    assert Planner(inputs).solve(Goal(inputs.day_ahead_prices)).status != "infeasible"
