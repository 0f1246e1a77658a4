"""The current bids of one delivery day."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from flex_dagster.store import results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode, Stored
from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.errors import FlexbidError
from flex_models.evaluation.ledger import Settlement

_STATE_KEYS = {"start_state", "end_state", "start_levels", "end_levels"}


@dataclass(frozen=True)
class DayBids:
    day: date
    tender: Stored[Tender] | None
    orders: Stored[Orders] | None
    plan: Stored[Plan] | None
    recorded_awards: Stored[Awards] | None
    settlement: Stored[Settlement] | None
    paper_tender: Tender | None = None  # the second opinion, from the same market data as the tender

    @classmethod
    def read(cls, database: Database, day: date, prefer: Mode = "live") -> "DayBids":
        kinds: tuple[Any, ...] = (Tender, Orders, Plan, Awards, Settlement)
        stored: list[Any] = [results.current(database, kind, day, prefer) for kind in kinds]
        bids = cls(day, *stored)
        if bids.settlement and bids.plan and bids.settlement.follows != bids.plan.version:
            bids = replace(bids, settlement=None)  # it settles another version
        if bids.tender:
            bids = replace(bids, paper_tender=_paper_tender(database, bids.tender))
        if not bids.by_gate:
            raise FlexbidError(f"there are no bids for {day}: make them with `flexbid run {day}`")
        return bids

    @property
    def by_gate(self) -> dict[str, Stored]:
        stored: dict[str, Stored | None] = {"balancing": self.tender, "day-ahead": self.orders, "intraday": self.plan}
        return {gate: result for gate, result in stored.items() if result}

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
        """What was promised and cannot be met, by the newest of the orders and the plan."""
        made: list[Stored] = [result for result in (self.plan, self.orders) if result]
        return max(made, key=lambda result: result.as_of).document.shortfalls if made else ()

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for result in self.by_gate.values() for warning in result.document.warnings]
        warnings += self.settlement.document.warnings if self.settlement else ()
        if self.tender and self.orders and self.orders.follows != self.tender.version:
            warnings.append("The orders were made for another version of the tender: run the day-ahead gate again")
        if self.orders and self.plan and self.plan.follows != self.orders.version:
            warnings.append("The plan was made for another version of the orders: run the intraday job again")
        newest = self.plan or self.orders
        if newest and self.recorded_awards and newest.document.awards != self.recorded_awards.document:
            warnings.append("Awards were recorded after these bids were made: run the gate again")
        warnings += [f"The {gate} run ended after its gate" for gate, run in self.by_gate.items() if run.mode == "late"]
        return sorted(dict.fromkeys(warnings), key=lambda warning: "CANNOT" not in warning)

    def as_json(self) -> dict[str, Any]:
        tender, orders = self.tender.document if self.tender else None, self.orders and self.orders.document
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
            "warnings": self.warnings,
            "runs": {gate: _run_json(result) for gate, result in self.by_gate.items()},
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


def _run_json(result: Stored) -> dict[str, Any]:
    return {
        "version": result.version,
        "mode": result.mode,
        "strategy": result.strategy,
        "strict": result.settings["strict"],
        "as_of": result.as_of.isoformat(),
        "inputs_id": result.inputs_id,
        **result.document.model_dump(include={"inputs", "solver", "solver_status", "solver_gap"}),
    }
