"""What bids earned, from published prices alone. Every strategy is settled by this code."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import NO_AWARDS, Awards, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.peak import peak_import_mw
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.evaluation.booking import book, imbalance_mw, mean_costs, prices_of
from flex_models.evaluation.following import Followed, follow
from flex_models.evaluation.ledger import Balancing, Handover, LedgerRow, Settlement, StoreUse
from flex_models.evaluation.outcome import Outcome
from flex_models.ladder.flexibility import flexibility_of
from flex_models.planner.stored_energy import stored_eur_per_mwh
from flex_models.schedule.state import DayStart
from flex_models.storage.state import StoreState, by_name

CHANGED = "The demand or the plant changed after the plan"
_NOISE_MW = 1e-4


class Ledger(NamedTuple):
    rows: tuple[LedgerRow, ...]
    provenance: Provenance
    end: Handover

    @property
    def total_eur(self) -> float:
        return sum(row.realised.total for row in self.rows)


def settle(
    plan: Plan, awards: Awards, outcome: Outcome, start: Handover | None = None, baseline_start: Handover | None = None
) -> Settlement:
    """With no `start`, the day begins as its plan does. With no `baseline_start`, day-ahead only begins there too."""
    if awards.source == "unknown":
        outcome.require_capacity_prices()
        awards = infer_awards(awards.won, outcome.inputs)
    start = start or Handover.before(plan)
    ledger, baseline = ledger_of(plan, awards, outcome, start), baseline_ledger(outcome, baseline_start or start)
    return Settlement(
        awards=awards,
        ledger=ledger.rows,
        day_ahead_only_eur=baseline.total_eur,
        end=ledger.end,
        day_ahead_only_end=baseline.end,
        **ledger.provenance.as_fields(),
    )


def baseline_ledger(outcome: Outcome, start: Handover) -> Ledger:
    """Day-ahead only: the cheapest schedule at the real prices. Grid limits that the real demand breaks give way."""
    site, known = outcome.inputs.site.with_bidding(markets=()), outcome.inputs.known
    unlimited = site.grid.model_copy(update={"max_import_mw": None, "max_export_mw": None})
    inputs = DayInputs(site, known, as_it_really_began(start))
    try:
        plan = flexibility_of(inputs).cheapest_plan(inputs.day_ahead_prices)
    except FlexbidError:
        if unlimited == site.grid:
            raise
        freed = DayInputs(site.model_copy(update={"grid": unlimited}), known, inputs.start)
        plan = flexibility_of(freed).cheapest_plan(inputs.day_ahead_prices)
    ledger = ledger_of(plan, NO_AWARDS, Outcome(inputs), start)
    return ledger._replace(provenance=ledger.provenance.with_warnings(*plan.warnings))


def as_it_really_began(start: Handover) -> DayStart:
    levels = {name: StoreState.exactly(mwh) for name, mwh in start.real_levels_mwh.items()}
    return DayStart(start.units, start.source, levels=levels)


def ledger_of(plan: Plan, awards: Awards, outcome: Outcome, start: Handover) -> Ledger:
    inputs, days = outcome.inputs.with_start(as_it_really_began(start)), outcome.days
    stores, arrays, opening_mwh = inputs.site.working_stores, inputs.stores, inputs.levels.midnight_mwh
    is_for_all = all(set(each) == {store.name for store in stores} for each in start.unseen_mwh)
    unseen_mwh = [np.array([each[s.name] for s in stores]).reshape(-1, 3).T for each in start.unseen_mwh if is_for_all]
    followed = follow(plan, inputs, days, opening_mwh, unseen_mwh)
    # Only what lies above or below half full is valued, so the days' figures add up to what is missing at the end.
    values = stored_eur_per_mwh(inputs, inputs.day_ahead_prices)
    values_before = [start.stored_eur_per_mwh.get(s.name, value) for s, value in zip(stores, values, strict=True)]
    end_mwh = followed[-1].level_mwh[0]
    stored_eur = (opening_mwh - arrays.half_full_mwh) @ values_before - (end_mwh - arrays.half_full_mwh) @ values
    end = Handover(
        units=plan.end_state,
        planned_levels=plan.end_levels,
        real_levels_mwh=by_name(stores, end_mwh),
        stored_eur_per_mwh=by_name(stores, values),
        unseen_mwh=tuple(
            {store.name: tuple(step.unseen_mwh[0, :, s].round(9).tolist()) for s, store in enumerate(stores)}
            for step in followed[-inputs.products_unseen :]
            if stores
        ),
    )
    rows = _rows(followed, mean_costs(book(followed, awards, inputs, days, stored_eur)), inputs, outcome)
    provenance = Provenance(warnings=outcome.warnings) + inputs.notes + inputs.operations.provenance
    provenance += inputs.start_provenance
    return Ledger(tuple(rows), provenance.with_warnings(*_warnings(followed, plan, inputs)), end)


def _rows(followed: Sequence[Followed], costs: Sequence, inputs: DayInputs, outcome: Outcome) -> Iterator[LedgerRow]:
    days, imbalances_mw = outcome.days, imbalance_mw(followed)[:, 0]
    flattening = inputs.scenario_days.flattening(days.day_ahead)
    prices = np.column_stack([prices_of(followed, each) for each in (days.day_ahead, days.intraday, flattening)])
    for step, realised, missed_mw, (day_ahead, index, usual_gap) in zip(
        followed, costs, imbalances_mw, prices, strict=True
    ):
        period, hours = step.period, step.period.minutes / 60
        positive, negative = (
            Balancing(mw=int(mw), predicted_share=None if np.isnan(chance) else round(chance, 4), requested_share=share)
            for mw, chance, share in zip(step.bid_mw[0], step.predicted_share[0], step.time_share[0, 1:], strict=True)
        )
        charged_mwh, discharged_mwh = (
            step.time_share[0] @ (sign * step.flows_mw[0]).clip(0) * hours for sign in (1, -1)
        )
        yield LedgerRow(
            start=period.start,
            minutes=period.minutes,
            day_ahead_price=day_ahead,
            intraday_price=index,
            position_mw=period.position_mw,
            final_mw=step.final_mw[0],
            positive=positive,
            negative=negative,
            realised=realised,
            expected=period.expected,
            spread_on_position_eur=(index - day_ahead) * period.position_mw * hours,
            flattening_on_position_eur=usual_gap * period.position_mw * hours,
            running=step.running,
            starts=int(step.starts[0]),
            imbalance_mw=round(missed_mw, 6) + 0.0,
            stores={
                store.name: StoreUse(charged_mwh=into, discharged_mwh=out, level_mwh=round(mwh, 9) + 0.0)
                for store, into, out, mwh in zip(
                    inputs.site.working_stores, charged_mwh, discharged_mwh, step.level_mwh[0], strict=True
                )
            },
        )


def _warnings(followed: Sequence[Followed], plan: Plan, inputs: DayInputs) -> Iterator[str]:
    """Wherever the plant could not do as planned, and each limit of the grid that it broke."""
    site, starts = inputs.site, [step.period.start for step in followed]
    took_place = np.array([step.time_share[0] > 0 for step in followed])
    export_mw = np.where(took_place, [step.export_mw[0] for step in followed], np.nan)
    missed_mw = np.nanmax(np.abs(export_mw - [step.asked_mw[0] for step in followed]), axis=1)
    if (is_missed := missed_mw > site.bidding.tick_mw).any():
        yield (
            f"The site could not deliver its position {times_text(starts, is_missed.tolist())}: the difference is "
            "booked as imbalance"
        )
    scheduled = {unit.name for unit in site.plant if unit.switching}
    if any(set(step.running) != scheduled & set(step.period.units_running) for step in followed):
        yield f"{CHANGED}: some periods are costed with other units running"
    if set(plan.start_levels) - {s.name for s in site.stores} or {s.name for s in site.working_stores} - set(
        plan.start_levels
    ):
        yield "The stores are not those that the bids were made for: any other is taken to stand idle"
    mean_import_mw = -np.nansum(export_mw * [step.time_share[0] for step in followed], axis=1)
    limits = {
        "peak import": ((peak_import_mw(site, inputs.known) or (None,))[0], mean_import_mw),
        "import limit": (site.grid.max_import_mw, np.nanmax(-export_mw, axis=1)),
        "export limit": (site.grid.max_export_mw, np.nanmax(export_mw, axis=1)),
    }
    for name, (limit_mw, mw) in limits.items():
        if limit_mw is not None and (is_broken := mw > limit_mw + _NOISE_MW).any():
            when = times_text(starts, is_broken.tolist())
            yield f"The {name} of {limit_mw:g} MW was BROKEN {when}, with up to {mw.max():.2f} MW"
