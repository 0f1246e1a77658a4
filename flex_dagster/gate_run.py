"""One gate of one delivery day, between the store and the domain. Each result is worked out on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from flex_dagster import clock
from flex_dagster.home import Home
from flex_dagster.store import results
from flex_dagster.store.results import D, Mode, Stored
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Orders, Tender
from flex_models.bidding.paper_inputs import PaperInputs
from flex_models.bidding.situation import Situation
from flex_models.bidding.strategies import Strategy, strategy_for
from flex_models.errors import FlexbidError
from flex_models.market.rules import Gate
from flex_models.site import Site


@dataclass
class GateRun:
    home: Home
    gate: Gate
    situation: Situation
    live: bool
    strict: bool
    as_of: datetime
    last_batch: int
    stored: Stored | None = None

    @property
    def day(self) -> date:
        return self.situation.day

    @cached_property
    def strategy(self) -> Strategy:
        return strategy_for(self.situation)

    @cached_property
    def paper_inputs(self) -> PaperInputs:
        return PaperInputs(self.situation)

    @cached_property
    def tender(self) -> Tender:
        return self.strategy.tender()

    @cached_property
    def stored_tender(self) -> Stored[Tender] | None:
        return self._earlier(Tender)

    @cached_property
    def awards(self) -> Awards:
        tender = self.stored_tender
        if tender and (tender.mode == "live" or not self.live):
            return infer_awards(tender.document, self.situation.known)
        if not self.situation.trades("balancing"):
            return Awards(source="no tender", won=())
        if not self.live:
            raise FlexbidError(f"there is no tender for {self.day}: run the balancing gate first")
        warning = "No tender was made before its gate, so no aFRR is held"
        return Awards(source="no tender", won=(), warnings=(warning,))

    @cached_property
    def orders(self) -> Orders:
        return self.strategy.orders(self.awards)

    def _earlier(self, kind: type[D]) -> Stored[D] | None:
        return results.current(self.home.database, kind, self.day, prefer="live" if self.live else "replay")

    def result(self) -> Stored:
        """This gate's bids, ready to be stored."""
        document, before = (self.tender, None) if self.gate == "balancing" else (self.orders, self.stored_tender)
        site, now = self.situation.site, clock.now()
        mode: Mode = "replay"
        if self.live:
            mode = "live" if now < self.situation.rules.closure(self.day, self.gate) else "late"
        return Stored(
            document=document,
            settings={"strict": self.strict, "site": site.model_dump(mode="json", include=set(Site.model_fields))},
            day=self.day,
            mode=mode,
            strategy=site.bidding.strategy,
            as_of=self.as_of,
            stored_at=now,
            follows=before.version if before else None,
            inputs_id=self.situation.known.identity,
            last_batch=self.last_batch,
        )


def store(runs: Sequence[GateRun]) -> None:
    saved = results.save(runs[0].home.database, [run.result() for run in runs])
    for run, stored in zip(runs, saved, strict=True):
        run.stored = stored
