"""The state in which settlement takes a day to have begun."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from flex_models.bidding.bids import Plan
from flex_models.bidding.plant_report import PlantReport
from flex_models.evaluation.ledger import Handover, Settlement
from flex_models.site import Site

NEAR_MIDNIGHT = timedelta(minutes=15)  # a level that was measured within this is taken for midnight's


def nearest_to_midnight(reports: Sequence[PlantReport], midnight: datetime, site: Site) -> PlantReport | None:
    """Of those that name a level, and are possible."""
    near = [each for each in reports if abs(each.at - midnight) <= NEAR_MIDNIGHT and each.levels_mwh]
    possible = (each for each in near if not any(each.impossibilities(site)))
    return min(possible, key=lambda each: abs(each.at - midnight), default=None)


def settlement_starts(
    plan: Plan, before: Settlement | None, report: PlantReport | None, site: Site
) -> tuple[Handover, Handover | None]:
    """For the plan, and for day-ahead only, which goes on from where it ended itself.

    The stores begin as measured; else where the day before was settled to end, unless the plan knew better; else
    as planned.
    """
    start = Handover.before(plan)
    ended = before and (
        before.end or Handover(real_levels_mwh={n: use.level_mwh for n, use in before.ledger[-1].stores.items()})
    )
    if ended:
        levels_mwh = ended.real_levels_mwh
        start = start.model_copy(update={"stored_eur_per_mwh": ended.stored_eur_per_mwh})
        if all(name in levels_mwh and state.holds(levels_mwh[name]) for name, state in plan.start_levels.items()):
            start = start.model_copy(update={"real_levels_mwh": levels_mwh, "unseen_mwh": ended.unseen_mwh})
    if report:
        measured = {
            "real_levels_mwh": start.real_levels_mwh | report.levels_mwh,
            "unseen_mwh": (),
            "source": report.label,
        }
        start = start.model_copy(update=measured)
    baseline_start = before.day_ahead_only_end if before else None
    is_same_site = baseline_start and set(baseline_start.real_levels_mwh) == {s.name for s in site.working_stores}
    return start, baseline_start if is_same_site else None
