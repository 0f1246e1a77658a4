"""One gate of one delivery day, between the store and the domain. Each result is worked out on first use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Any

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.store import results
from flex_dagster.store.results import D, Mode, Stored
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Orders, Plan, Result, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.bidding.provenance import Provenance
from flex_models.bidding.reruns import carried_over
from flex_models.bidding.strategy import Strategy
from flex_models.errors import FlexbidError
from flex_models.evaluation.ledger import Settlement
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.ladder.storage.fixed_flows import around_expected_course
from flex_models.ladder.strategy import LadderStrategy
from flex_models.market.rules import Stage
from flex_models.paper.inputs import PaperInputs
from flex_models.schema import Model
from flex_models.site import Site
from flex_models.strategies import strategy_for


@dataclass
class GateRun:
    home: Home
    site: SiteFile
    gate: Stage
    inputs: DayInputs
    live: bool
    in_backfill: bool
    strict: bool
    as_of: datetime
    last_batch: int
    stored: Stored | None = None
    unstored: tuple[Stored, ...] = ()  # the earlier gates' results, where a backfill looks ahead
    worked_out: dict[str, Any] = field(default_factory=dict)  # what such a look has found, so that it is not done twice

    @property
    def day(self) -> date:
        return self.inputs.day

    def check_inputs(self) -> Provenance:
        if self.gate == "settlement":
            return Provenance(self.settlement.inputs, self.settlement.warnings)
        provenance = self.inputs.check_inputs()
        if self.gate == "intraday":
            self.inputs.require_day_ahead_prices()
        return provenance

    @cached_property
    def strategy(self) -> Strategy:
        return strategy_for(self.inputs)

    @cached_property
    def paper_inputs(self) -> PaperInputs:
        return PaperInputs(self.around_stores)

    @cached_property
    def around_stores(self) -> DayInputs:
        """For what is shown of the units alone: with the stores' flows fixed at the forecast prices."""
        return around_expected_course(self.inputs) if self.site.stores else self.inputs

    @cached_property
    def forecasts(self) -> PriceForecasts:
        if isinstance(self.strategy, LadderStrategy):
            return self.strategy.forecasts("balancing")
        return forecast_prices(self.inputs, "balancing")

    @cached_property
    def tender(self) -> Tender:
        return self.strategy.tender()

    @cached_property
    def awards(self) -> Awards:
        awards = self._awards()
        return awards.of_tender(self._stored_tender.document) if self._stored_tender else awards

    def _awards(self) -> Awards:
        """As recorded; else from the published prices, for a tender that could have been sent."""
        if recorded := results.current(self.home.database, Awards, self.day):
            return recorded.document
        tender = self._stored_tender
        follows_replay = self.gate == "intraday" and self._stored_orders.mode == "replay"
        if tender and (tender.mode == "live" or not self.live or follows_replay):
            return infer_awards(tender.document.bids, self.inputs)
        if not self.inputs.trades("balancing"):
            return Awards(source="no tender", won=())
        if not self.live:
            raise FlexbidError(f"there is no tender for {self.day}: run the balancing gate first")
        warning = "No tender was made before its gate, so no aFRR is held; if you won any, use `flexbid awards`"
        return Awards(source="no tender", won=(), warnings=(warning,))

    @cached_property
    def orders(self) -> Orders:
        return self._once(lambda: self.strategy.orders(self.awards), self.awards)

    @cached_property
    def plan(self) -> Plan:
        orders = self._stored_orders.document
        plan = self._once(
            lambda: with_dispatch(self.strategy.plan(self.awards, orders), self.inputs), self.awards, orders
        )
        if self.live and self._stored_orders.mode != "live":
            warning = "The day-ahead orders were made after their gate: act only if you hold this position"
            return plan.model_copy(update={"warnings": (warning, *plan.warnings)})
        return plan

    def _once(self, work: Callable[[], D], *rests_on: Model) -> D:
        documents = "".join(document.model_dump_json() for document in rests_on)
        key = f"{self.gate} {self.day} {self.inputs.start} {hash(documents)}"
        if key not in self.worked_out:
            self.worked_out[key] = work()
        return self.worked_out[key]

    @cached_property
    def settlement(self) -> Settlement:
        plan, recorded = self._stored_plan, results.current(self.home.database, Awards, self.day)
        awards = recorded.document if recorded and plan.mode == "live" else plan.document.awards
        return settle(plan.document, awards, Outcome(self.inputs))

    @cached_property
    def _stored_plan(self) -> Stored[Plan]:
        if plan := self._earlier(Plan):
            return plan
        raise FlexbidError(f"there is no plan to settle for {self.day}: run its three gates first")

    @cached_property
    def _stored_tender(self) -> Stored[Tender] | None:
        return self._earlier(Tender)

    @cached_property
    def _stored_orders(self) -> Stored[Orders]:
        if orders := self._earlier(Orders):
            return orders
        raise FlexbidError(f"there are no day-ahead orders for {self.day}: run the day-ahead gate first")

    def _earlier(self, kind: type[D]) -> Stored[D] | None:
        for result in self.unstored:
            if isinstance(result.document, kind):
                return result
        return results.current(self.home.database, kind, self.day, prefer="live" if self.live else "replay")

    def _document(self) -> tuple[Result, Stored | None]:
        if self.gate == "balancing":
            return self.tender, None
        if self.gate == "day-ahead":
            return self.orders, self._stored_tender
        if self.gate == "settlement":
            return self.settlement, self._stored_plan
        if not self.live:
            return self.plan, self._stored_orders
        earlier = self._earlier(Plan)
        sent = earlier.document if earlier and earlier.mode == "live" else None
        return carried_over(self.plan, sent, self.inputs, self.as_of), self._stored_orders

    def result(self) -> Stored:
        """This gate's bids, ready to be stored."""
        document, before = self._document()
        now = clock.now()
        mode: Mode = "replay"
        if self.gate == "settlement":
            mode = self._stored_plan.mode
        elif self.live:
            mode = "live" if now < self.inputs.rules.closure(self.day, self.gate) else "late"
        return Stored(
            document=document,
            settings={"strict": self.strict, "site": self.site.model_dump(mode="json", include=set(Site.model_fields))},
            day=self.day,
            mode=mode,
            strategy=self._stored_plan.strategy if self.gate == "settlement" else self.site.bidding.strategy,
            as_of=self.as_of,
            stored_at=now,
            follows=before.version if before else None,
            inputs_id=self.inputs.known.identity,
            last_batch=self.last_batch,
        )
