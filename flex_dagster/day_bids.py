"""The current bids of one delivery day."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from flex_dagster.store import results
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode, Stored
from flex_models.bidding.bids import Orders, Tender
from flex_models.errors import FlexbidError


@dataclass(frozen=True)
class DayBids:
    day: date
    tender: Stored[Tender] | None
    orders: Stored[Orders] | None

    @classmethod
    def read(cls, database: Database, day: date, prefer: Mode = "live") -> "DayBids":
        bids = cls(day, results.current(database, Tender, day, prefer), results.current(database, Orders, day, prefer))
        if not bids.by_gate:
            raise FlexbidError(f"there are no bids for {day}: make them with `flexbid run {day}`")
        return bids

    @property
    def by_gate(self) -> dict[str, Stored]:
        stored: dict[str, Stored | None] = {"balancing": self.tender, "day-ahead": self.orders}
        return {gate: result for gate, result in stored.items() if result}

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for result in self.by_gate.values() for warning in result.document.warnings]
        if self.tender and self.orders and self.orders.follows != self.tender.version:
            warnings.append("The orders were made for another version of the tender: run the day-ahead gate again")
        return list(dict.fromkeys(warnings))

    def as_json(self) -> dict[str, Any]:
        tender, orders = self.tender and self.tender.document, self.orders and self.orders.document
        return {
            "day": self.day.isoformat(),
            "tender": [bid.model_dump(mode="json") for bid in tender.bids] if tender else [],
            "expected": tender.expected.model_dump() | {"cost_eur": tender.expected.cost_eur} if tender else None,
            "awards": orders.awards.model_dump(mode="json", exclude={"warnings"}) if orders else None,
            "periods": [order.model_dump(mode="json") for order in orders.periods] if orders else [],
            "warnings": self.warnings,
            "runs": {gate: _run_json(result) for gate, result in self.by_gate.items()},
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
