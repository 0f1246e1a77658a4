"""What each gate needs beyond the site file: which series, and which records of the day."""

from dataclasses import replace

from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store import plant_reports, provisional_bids, results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode
from flex_models.bidding.bids import Awards, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.provenance import Provenance
from flex_models.evaluation.ledger import Settlement
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.starts import NEAR_MIDNIGHT, nearest_to_midnight
from flex_models.market.calendar import DAY
from flex_models.market.rules import Stage


def require_market_data(inputs: DayInputs, gate: Stage) -> Provenance:
    """Where the series that a gate needs came from. Raises unless they are there and plausible."""
    if gate == "settlement":
        return inputs.notes.with_warnings(*Outcome(inputs).warnings)
    provenance = inputs.check_inputs()
    if gate == "intraday":
        inputs.require_day_ahead_prices()
    return provenance


def with_records(known: GateDay, database: Database, recorded: Awards | None) -> GateDay:
    """With the awards that the user recorded, and the results that the gate's own must agree with."""
    plans_live = known.live and known.gate == "intraday"
    plan = results.current(database, Plan, known.day) if plans_live else None
    provisional = provisional_bids.standing(database, known.day) if plans_live else None
    settled: dict[Mode, Settlement] = {}
    reports, midnight = [], known.inputs.starts[0]
    if known.gate == "settlement" and (known.site.stores or known.inputs.is_scheduled):
        reports = plant_reports.recent(database, midnight + NEAR_MIDNIGHT, 2 * NEAR_MIDNIGHT)
        settled = {each.mode: each.document for each in results.versions(database, Settlement, known.day - DAY)}
    return replace(
        known,
        recorded_awards=recorded,
        sent_plan=plan.document if plan and plan.mode == "live" else None,
        provisional=provisional.document if provisional else None,
        settled_before=settled,
        report_at_midnight=nearest_to_midnight(reports, midnight, known.site),
    )
