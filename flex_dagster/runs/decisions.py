"""Each gate's decision, as a function of what it rests on. None of them reads the store or a file."""

from dataclasses import dataclass, replace
from datetime import date

from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store.results import Stored
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.explanation import with_own_generation, with_providers
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.positions import position_provenance
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.evaluation.ledger import Settlement
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.evaluation.starts import settlement_starts
from flex_models.market.calendar import DAY
from flex_models.strategies import strategy_for

_NO_TENDER = "No tender was made before its gate, so no aFRR is held; if you won any, use `flexbid awards`"
_LATE_ORDERS = "The day-ahead orders were made after their gate: act only if you hold this position"


@dataclass(frozen=True)
class TenderOutcome:
    awards: Awards
    tender_version: int | None  # None if there was no tender


def forecasts_of(known: GateDay) -> PriceForecasts:
    assert known.gate != "settlement"
    gate = known.gate
    return known.once("forecasts", lambda: forecast_prices(known.inputs, gate))


def tender_of(known: GateDay, forecasts: PriceForecasts | None) -> Stored[Tender]:
    return explained(known, known.once("tender", lambda: strategy_for(known.inputs, forecasts).tender()))


def explained(known: GateDay, tender: Tender) -> Stored[Tender]:
    """With what the day page says of its bids. A backfill writes no page, and spares the dispatch of each request."""
    inputs = known.inputs
    return known.result(with_own_generation(tender if known.in_backfill else with_providers(tender, inputs), inputs))


def outcome_of(known: GateDay, tender: Stored[Tender] | None, follows_replay: bool = False) -> TenderOutcome:
    """The awards as recorded; else from the published prices, for a tender that could have been sent."""
    if known.recorded_awards:
        awards = known.recorded_awards
    elif tender and (tender.mode == "live" or not known.live or follows_replay):
        awards = infer_awards(tender.document.bids, known.inputs)
    elif not known.inputs.trades("balancing"):
        awards = Awards(source="no tender", won=())
    elif known.live:
        awards = Awards(source="no tender", won=(), warnings=(_NO_TENDER,))
    else:
        raise FlexbidError(f"there is no tender for {known.day}: run the balancing gate first")
    return TenderOutcome(awards.of_tender(tender.document), tender.version) if tender else TenderOutcome(awards, None)


def orders_of(known: GateDay, forecasts: PriceForecasts | None, outcome: TenderOutcome) -> Stored[Orders]:
    awards = outcome.awards
    orders = known.once("orders", lambda: strategy_for(known.inputs, forecasts).orders(awards), awards)
    return known.result(with_own_generation(orders, known.inputs), outcome.tender_version)


def required_orders(orders: Stored[Orders] | None, day: date) -> Stored[Orders]:
    if orders is None:
        raise FlexbidError(f"there are no day-ahead orders for {day}: run the day-ahead gate first")
    return orders


def plan_of(
    known: GateDay, forecasts: PriceForecasts | None, tender: Stored[Tender] | None, orders: Stored[Orders] | None
) -> Stored[Plan]:
    """With the awards looked at again, as they may have been published or recorded since the orders."""
    orders = required_orders(orders, known.day)
    awards, inputs = outcome_of(known, tender, follows_replay=orders.mode == "replay").awards, known.inputs
    if known.live and orders.mode != "live":
        inputs = inputs.with_notes(Provenance(warnings=(_LATE_ORDERS,)))
    ordered = orders.document
    if known.live or orders.mode == "live":  # a replay's own orders never traded
        inputs = inputs.with_entered_position()
        inputs = inputs.with_notes(position_provenance(inputs, ordered))
    plan = known.once(
        "plan", lambda: with_dispatch(strategy_for(inputs, forecasts).plan(awards, ordered), inputs), awards, ordered
    )
    return known.result(with_own_generation(plan, inputs), orders.version)


def settlement_of(known: GateDay, plan: Stored[Plan] | None) -> Stored[Settlement]:
    """Live if the plan was. The day begins where the one before was settled to end, in this run or earlier."""
    if plan is None:
        raise FlexbidError(f"there is no plan to settle for {known.day}: run its three gates first")
    before = known.worked_out.get(("settlement", known.day - DAY)) or known.settled_before.get(plan.mode)
    report = known.report_at_midnight if plan.mode == "live" else None
    starts = settlement_starts(plan.document, before, report, known.site)
    awards = known.recorded_awards if known.recorded_awards and plan.mode == "live" else plan.document.awards
    settlement = settle(plan.document, awards, Outcome(known.inputs), *starts)
    known.worked_out["settlement", known.day] = settlement
    return replace(known.result(settlement, plan.version), mode=plan.mode, strategy=plan.strategy)
