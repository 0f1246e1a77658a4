"""Days that put a plan to the test: every energy bid requested in full and throughout, in one direction."""

from collections.abc import Sequence

import numpy as np

from flex_models.bidding.bids import Plan, Trial, TrialStep
from flex_models.bidding.day_inputs import DayInputs
from flex_models.evaluation.following import follow
from flex_models.forecast.scenario_days import MarketDays
from flex_models.market.calendar import time_label
from flex_models.market.series import NO_REQUEST
from flex_models.warning_marks import AT_RISK

_ABOVE_ANY_BID = 1e6


def trials_of(plan: Plan, inputs: DayInputs) -> tuple[Trial, ...]:
    """Up from the lowest levels that the day may begin with, and down from the highest."""
    site, quarters = inputs.site, len(inputs.starts) * inputs.quarters_per_period
    in_full = inputs.with_site(
        site.model_copy(update={"terms": site.terms.model_copy(update={"activation_share": 1.0})})
    )
    first = next(
        (n for n, p in enumerate(plan.periods) if inputs.period_of(p.start) >= len(inputs.start.under_way)), None
    )
    if first is None:
        return ()
    prices = np.tile([period.day_ahead_price for period in plan.periods for _ in range(period.minutes // 15)], (2, 1))
    energy = np.where(np.eye(2)[..., None] + np.zeros(quarters), _ABOVE_ANY_BID, NO_REQUEST)
    levels_mwh, holds_any = np.array(inputs.levels.opening_band), any(bid.awarded_mw for bid in plan.energy_bids)
    levels_mwh = levels_mwh if holds_any else np.tile(inputs.levels.opening_mwh, (2, 1))
    trials: list[list[TrialStep]] = [[], []]
    for step in follow(plan, in_full, MarketDays(prices, prices, energy, 0.0), levels_mwh, first=first):
        for day, trial in enumerate(trials):
            outcome = int(step.time_share[day].argmax())
            is_missed = abs(step.export_mw[day, outcome] - step.asked_mw[day, outcome]) > 1.5 * site.bidding.tick_mw
            trial.append(
                TrialStep(
                    start=step.period.start,
                    minutes=step.period.minutes,
                    running=step.running,
                    level_mwh=tuple(levels_mwh[day]),
                    flows_mw=tuple(step.flows_mw[day, outcome]),
                    export_mw=None if outcome and is_missed else step.export_mw[day, outcome],
                    position_mw=step.final_mw[day],
                    flows_at_rest_mw=tuple(step.flows_mw[day, 0]),
                )
            )
        levels_mwh = step.level_mwh
    return tuple(map(tuple, trials))


def risks_of(trials: Sequence[Trial]) -> tuple[str, ...]:
    """For each trial that came to a request it could not follow, a sentence that says from when."""
    firsts = (next((step for step in trial if step.export_mw is None), None) for trial in trials)
    return tuple(
        f"{time_label(step.start)}: aFRR requests {AT_RISK}. After requests in one direction all day, the stores "
        "leave no room for the energy bids"
        for step in firsts
        if step
    )
