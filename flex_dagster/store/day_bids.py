"""The current bids of one delivery day."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from flex_dagster.store import provisional_bids, results
from flex_dagster.store.database import Database
from flex_dagster.store.gate_versions import GateVersions
from flex_dagster.store.results import NOTHING_SENT, Mode, Stored
from flex_models.bidding.bids import Awards, Costs, Orders, Plan, Tender
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.errors import FlexbidError
from flex_models.evaluation.ledger import Settlement
from flex_models.market.rules import GATES, Gate
from flex_models.warning_marks import gravest_first

_STATE_KEYS = {"start_state", "end_state", "start_levels", "end_levels"}


@dataclass(frozen=True)
class DayBids:
    day: date
    tender: Stored[Tender] | None
    orders: Stored[Orders] | None
    plan: Stored[Plan] | None
    recorded_awards: Stored[Awards] | None
    settlement: Stored[Settlement] | None
    versions: dict[Gate, GateVersions]
    paper_tender: Tender | None = None  # the second opinion, from the same market data as the tender
    awards_inferred_from: int | None = None  # the tender's version that the plan, or else the orders, were made with
    provisional: Stored[ProvisionalBids] | None = None  # the energy bids that stand in for a live plan

    @classmethod
    def read(cls, database: Database, day: date, prefer: Mode = "live") -> "DayBids":
        kinds: tuple[Any, ...] = (Tender, Orders, Plan, Awards, Settlement)
        with database.reading():  # no writer comes between the questions
            tender, orders, plan, awards, settlement = (results.current(database, kind, day, prefer) for kind in kinds)
            if not (tender or orders or plan):
                raise FlexbidError(f"there are no bids for {day}: make them with `flexbid run {day}`")
            if settlement and plan and settlement.follows != plan.version:
                settlement = None  # it settles another version
            versions = {gate: GateVersions.read(database, day, gate) for gate in GATES}
            paper_tender = _paper_tender(database, tender) if tender else None
            inferred_from = _tender_version(database, orders, plan)
            provisional = provisional_bids.standing(database, day) if prefer != "replay" else None
        return cls(day, tender, orders, plan, awards, settlement, versions, paper_tender, inferred_from, provisional)

    @property
    def by_gate(self) -> dict[Gate, Stored]:
        stored: dict[Gate, Stored | None] = {"balancing": self.tender, "day-ahead": self.orders, "intraday": self.plan}
        return {gate: result for gate, result in stored.items() if result}

    @property
    def sent_orders(self) -> Orders | None:
        """The orders, unless none were submitted."""
        return self.orders.document if self.orders and self.orders.version != NOTHING_SENT else None

    @property
    def expected_cost(self) -> tuple[Gate, float]:
        """The last gate that has bids, and the day's cost in EUR that it expects."""
        if self.plan:
            return "intraday", Costs.sum_of(period.expected for period in self.plan.document.periods).total
        if self.orders:
            return "day-ahead", self.orders.document.expected_cost_eur
        assert self.tender
        return "balancing", self.tender.document.expected.cost_eur

    @property
    def second_opinion(self) -> Tender | None:
        """The paper's tender, unless it is the one that is sent."""
        return self.paper_tender if self.tender and self.tender.strategy != "paper" else None

    @property
    def awards(self) -> Awards | None:
        if self.recorded_awards:
            return self.recorded_awards.document
        return self.plan.document.awards if self.plan else self.orders.document.awards if self.orders else None

    @property
    def shortfalls(self) -> tuple[str, ...]:
        """What was promised and cannot be met, by the newest of the orders and the plan.

        A rerun counts here even if an earlier version was submitted, and no replay hides what a live run found.
        """
        shown: list[Stored] = [result for result in (self.plan, self.orders) if result]
        live = [result for result in shown if result.mode != "replay"]
        reruns = [self.versions[gate].live[-1] for gate in GATES[:0:-1] if self.versions[gate].live] if live else []
        newest = [max(made, key=lambda result: result.as_of) for made in (live + reruns, live, shown) if made]
        return next((result.document.shortfalls for result in newest if result.document.shortfalls), ())

    @property
    def warnings(self) -> list[str]:
        """Those of the runs, with the shortfalls first, and without those that a later run has ended."""
        found = {text for result in (self.orders, self.plan) if result for text in result.document.shortfalls}
        warnings = [text for result in self.by_gate.values() for text in result.document.warnings if text not in found]
        warnings += self.settlement.document.warnings if self.settlement else ()
        warnings += [f"The {gate} run ended after its gate" for gate, run in self.by_gate.items() if run.mode == "late"]
        return list(dict.fromkeys([*self.shortfalls, *gravest_first(warnings)]))

    def as_json(self) -> dict[str, Any]:
        tender, orders = self.tender.document if self.tender else None, self.sent_orders
        plan = self.plan and self.plan.document
        return {
            "day": self.day.isoformat(),
            **_tender_json(tender),
            "paper_tender": _tender_json(self.paper_tender) if self.paper_tender else None,
            "awards": self.awards.model_dump(mode="json", exclude={"warnings"}) if self.awards else None,
            "periods": [order.model_dump(mode="json") for order in orders.periods] if orders else [],
            "plan": [period.model_dump(mode="json", exclude={"policy"}) for period in plan.periods] if plan else [],
            "energy_bids": [bid.model_dump(mode="json") for bid in plan.energy_bids] if plan else [],
            "switches": [switch.model_dump(mode="json") for switch in plan.switches] if plan else [],
            "plant_state": plan.model_dump(mode="json", include=_STATE_KEYS) if plan else None,
            "settlement": _settlement_json(self.settlement.document) if self.settlement else None,
            "expected_cost_eur": self.expected_cost[1],
            "runs": {gate: _run_json(result, self.versions[gate]) for gate, result in self.by_gate.items()},
        }


def _paper_tender(database: Database, tender: Stored[Tender]) -> Tender | None:
    query = """
        SELECT paper.document FROM products paper JOIN products sent USING (day)
        WHERE day = ? AND sent.asset = 'tender' AND sent.version = ? AND paper.asset = 'paper_tender'
            AND (paper.rests_on ->> 'market_data') = (sent.rests_on ->> 'market_data')
        ORDER BY paper.version DESC LIMIT 1"""
    with database.reading() as connection:
        row = connection.execute(query, [tender.day, tender.version]).fetchone()
    return Tender.model_validate_json(row[0]) if row else None


def _tender_version(database: Database, orders: Stored[Orders] | None, plan: Stored[Plan] | None) -> int | None:
    if plan:
        query = "SELECT (rests_on ->> 'tender')::INTEGER FROM products WHERE day = ? AND asset = ? AND version = ?"
        with database.reading() as connection:
            if row := connection.execute(query, [plan.day, "intraday_plan", plan.version]).fetchone():
                return row[0]
    return orders.follows if orders else None


def _tender_json(tender: Tender | None) -> dict[str, Any]:
    return {
        "tender": [bid.model_dump(mode="json") for bid in tender.bids] if tender else [],
        "expected": tender.expected.model_dump() | {"cost_eur": tender.expected.cost_eur} if tender else None,
    }


def _settlement_json(settlement: Settlement) -> dict[str, Any]:
    return {
        "realised_cost": settlement.realised.total,
        "starts": settlement.starts,
        "realised": settlement.realised.model_dump(),
        "expected": settlement.expected.model_dump(),
        **settlement.model_dump(mode="json", include={"day_ahead_only_eur", "ledger"}),
    }


def _run_json(result: Stored, versions: GateVersions) -> dict[str, Any]:
    return {
        "version": result.version,
        "mode": result.mode,
        "submitted": "none" if versions.submitted == NOTHING_SENT else versions.submitted,
        "live_versions": [each.version for each in versions.live],
        "strategy": result.strategy,
        "strict": result.settings["strict"],
        "as_of": result.as_of.isoformat(),
        "inputs_id": result.inputs_id,
        **result.document.model_dump(include={"inputs", "solver", "solver_status", "solver_gap"}),
    }
