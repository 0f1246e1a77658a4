"""How each kind of product goes into the store, and comes back for a step that is run again."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any

from pydantic import BaseModel

from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.store import products, results
from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_dagster.store.products import Forecast, Product
from flex_dagster.store.results import Mode
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, DIRECTIONS, QUARTER_MINUTES, berlin_time, block_number, period_starts
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY
from flex_models.schedule.state import DayStart
from flex_models.schema import Model

SPREAD = "intraday_spread_eur_per_mwh"


@dataclass(frozen=True)
class Made:
    """An asset's value for one day."""

    value: Any
    mode: Mode
    rests_on: Mapping[str, int] = field(default_factory=dict)  # per upstream asset: its version
    version: int = 0  # 0 until it is stored
    known: Any = None  # the asset's first input, which is mostly the market data; kept only within its step


@dataclass(frozen=True)
class Lookup:
    """What a step asks of the store, for an input that its run has not made."""

    database: Database
    asset: str
    day: date
    prefer: Mode
    reader: GateReader
    known: GateDay | None  # the step's market data, unless that is what it asks for

    def newest_row(self) -> Product:
        row = products.newest(self.database, self.asset, self.day, self.prefer)
        if row is None:
            raise FlexbidError(f"{self.asset} has not been made for {self.day}: materialise it first")
        return row


class Keeper(ABC):
    """Keeps each version of a product in the store, with a JSON document."""

    is_large = False  # large values leave the memory when their gate is done

    @abstractmethod
    def _document(self, made: Made) -> Any: ...

    @abstractmethod
    def load(self, lookup: Lookup) -> Made: ...

    def save(self, connection: Connection, rows: Sequence[Product], made: Sequence[Made]) -> list[Made]:
        """Stores a product per row, and gives them with their versions."""
        documents = (json.dumps(self._document(each)) for each in made)
        products.add(connection, [replace(row, document=text) for row, text in zip(rows, documents, strict=True)])
        return [replace(each, version=row.version) for row, each in zip(rows, made, strict=True)]


class DocumentKeeper(Keeper):
    """For a product that its document holds whole."""

    def __init__(
        self, document: Callable[[Any, Any], Any], restored: Callable[[Any, Any], Any], is_large: bool = False
    ) -> None:
        """Both functions take the asset's first input; then one takes the product, and the other its document."""
        self._to_document, self._restored, self.is_large = document, restored, is_large

    def _document(self, made: Made) -> Any:
        return self._to_document(made.known, made.value)

    def load(self, lookup: Lookup) -> Made:
        row = lookup.newest_row()
        return _made(self._restored(lookup.known, json.loads(row.document)), row)


def _made(value: Any, row: Product) -> Made:
    return Made(value, row.mode, row.rests_on, row.version)


class _KnownRecord(BaseModel):
    """Enough to read the same market data again: the store only ever adds to its series."""

    live: bool
    strict: bool
    as_of: datetime
    last_batch: int
    inputs_id: str
    site_id: str
    start: DayStart
    notes: Provenance

    @classmethod
    def of(cls, known: GateDay) -> "_KnownRecord":
        site = known.settings["site"]
        del site["bidding"]["time_limit_s"]  # it shrinks as the gate nears
        return cls(
            **{name: getattr(known, name) for name in ("live", "strict", "as_of", "last_batch")},
            inputs_id=known.inputs.known.identity,
            site_id=hashlib.sha256(json.dumps(site, sort_keys=True).encode()).hexdigest()[:16],
            start=known.inputs.start,
            notes=known.inputs.notes,
        )


class MarketDataKeeper(Keeper):
    is_large = True

    def _document(self, made: Made) -> Any:
        return _KnownRecord.of(made.value).model_dump(mode="json")

    def load(self, lookup: Lookup) -> Made:
        row = lookup.newest_row()
        then = _KnownRecord.model_validate_json(row.document)
        known = lookup.reader.read_again(lookup.day, then.live, then.strict, then.as_of, then.start)
        now, notes = _KnownRecord.of(known), then.notes
        if (now.site_id, now.inputs_id) != (then.site_id, then.inputs_id):
            changed = "the site file or the strategy" if now.site_id != then.site_id else "the stored data"
            raise FlexbidError(
                f"{changed} has changed since {lookup.asset} was made for {lookup.day}: run the whole job again"
            )
        if then.live and now.last_batch != then.last_batch:
            notes += Provenance(warnings=(f"Data came in after {lookup.asset} was made: run the whole job to use it",))
        return _made(replace(known, inputs=known.inputs.with_notes(notes), last_batch=then.last_batch), row)


class ForecastKeeper(Keeper):
    """The scenarios go into a table of their own, a row for each series and time."""

    def _document(self, made: Made) -> Any:
        return {"warnings": made.value.warnings}

    def save(self, connection: Connection, rows: Sequence[Product], made: Sequence[Made]) -> list[Made]:
        by_day = zip(rows, made, strict=True)
        products.add_forecasts(connection, [(row, f) for row, each in by_day for f in _series(row.day, each.value)])
        return super().save(connection, rows, made)

    def load(self, lookup: Lookup) -> Made:
        row = lookup.newest_row()
        stored = products.distributions(lookup.database, row.asset, row.day, row.version)
        forecasts = PriceForecasts(
            day_ahead=stored.get(DAY_AHEAD),
            spread=stored.get(SPREAD),
            capacity={direction: stored[name] for direction, name in CAPACITY.items() if name in stored},
            energy={direction: stored[name] for direction, name in ENERGY.items() if name in stored},
            warnings=tuple(json.loads(row.document)["warnings"]),
        )
        return _made(forecasts, row)


def _series(day: date, forecasts: PriceForecasts) -> list[Forecast]:
    quarters = period_starts(day, QUARTER_MINUTES)
    blocks = sorted({block_number(start): start for start in reversed(quarters)}.values())
    ends = [*blocks[1:], berlin_time(day + DAY)]
    block_minutes = [(end - start) // timedelta(minutes=1) for start, end in zip(blocks, ends, strict=True)]
    by_quarter = {DAY_AHEAD: forecasts.day_ahead, SPREAD: forecasts.spread}
    by_quarter |= {ENERGY[direction]: forecasts.energy.get(direction) for direction in DIRECTIONS}
    return [
        *(Forecast(name, quarters, [QUARTER_MINUTES] * len(quarters), f) for name, f in by_quarter.items() if f),
        *(Forecast(CAPACITY[direction], blocks, block_minutes, f) for direction, f in forecasts.capacity.items()),
    ]


class ResultKeeper(Keeper):
    """A gate's bids, or their settlement. The product has the result's own version."""

    def __init__(self, kind: type[Model]) -> None:
        self.kind = kind

    def _document(self, made: Made) -> Any:
        return {"result_version": made.value.version}

    def save(self, connection: Connection, rows: Sequence[Product], made: Sequence[Made]) -> list[Made]:
        saved = results.add(connection, [each.known.finished(each.value) for each in made])
        return super().save(
            connection,
            [replace(row, version=result.version, mode=result.mode) for row, result in zip(rows, saved, strict=True)],
            [replace(each, value=result, mode=result.mode) for each, result in zip(made, saved, strict=True)],
        )

    def load(self, lookup: Lookup) -> Made:
        """Its value is None where the gate has no result, as a later gate may do without."""
        result = results.current(lookup.database, self.kind, lookup.day, lookup.prefer)
        return Made(result, result.mode, version=result.version) if result else Made(None, "replay")
