"""One delivery day as one gate knows it: the value that each gate's market data asset hands on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any, TypeVar

from flex_dagster import clock
from flex_dagster.home.site_file import SiteFile
from flex_dagster.store.results import D, Mode, Stored
from flex_models.bidding.bids import Awards, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plant_curves import PlantCurves
from flex_models.bidding.plant_report import PlantReport
from flex_models.bidding.provisional import ProvisionalBids, with_closed
from flex_models.bidding.reruns import carried_over
from flex_models.evaluation.ledger import Settlement
from flex_models.market.rules import Stage
from flex_models.schema import Model
from flex_models.site import Site

T = TypeVar("T")


@dataclass(frozen=True)
class GateDay:
    site: SiteFile
    gate: Stage
    inputs: DayInputs
    live: bool
    strict: bool
    as_of: datetime
    last_batch: int
    in_backfill: bool = False
    recorded_awards: Awards | None = None
    sent_plan: Plan | None = None  # the live plan that a new one would replace
    provisional: ProvisionalBids | None = None  # the energy bids that stand in for one
    settled_before: dict[Mode, Settlement] = field(default_factory=dict)  # the day before, for a plant with state
    report_at_midnight: PlantReport | None = None  # for settlement: of the levels with which the day began
    worked_out: dict[Any, Any] = field(default_factory=dict)  # shared by a run's days

    @property
    def day(self) -> date:
        return self.inputs.day

    @property
    def settings(self) -> dict[str, Any]:
        """All of the site file and the run's options that bids depend on."""
        return {"strict": self.strict, "site": self.site.model_dump(mode="json", include=set(Site.model_fields))}

    def with_curves(self, curves: PlantCurves) -> "GateDay":
        return replace(self, inputs=self.inputs.with_curves(curves))

    def once(self, name: str, work: Callable[[], T], *rests_on: Model) -> T:
        """The result of `work`, which a backfill may have needed already to see how the next day begins."""
        inputs, documents = self.inputs, tuple(document.model_dump_json() for document in rests_on)
        key = (name, self.gate, self.day, inputs.known.identity, repr((inputs.start, inputs.notes)), hash(documents))
        if key not in self.worked_out:
            self.worked_out[key] = work()
        return self.worked_out[key]

    def result(self, document: D, follows: int | None = None) -> Stored[D]:
        """The gate's bids, ready to be stored. `follows` is the version of the gate before that they build on."""
        return Stored(
            document=document,
            settings=self.settings | {"control_area": self.site.export.control_area},  # with none, no JSON is posted
            day=self.day,
            mode="live" if self.live else "replay",
            strategy=self.site.bidding.strategy,
            as_of=self.as_of,
            stored_at=clock.now(),
            follows=follows,
            inputs_id=self.inputs.known.identity,
            last_batch=self.last_batch,
        )

    def finished(self, result: Stored) -> Stored:
        """The checked result as it is stored now.

        Live bids whose gate has closed meanwhile are late, and a live plan keeps the periods and bids that have closed.
        """
        now, document = clock.now(), result.document
        if self.live and isinstance(document, Plan):
            document = carried_over(document, self.sent_plan, self.inputs, self.as_of)
            if self.provisional:
                bids = with_closed(document.energy_bids, self.provisional.energy_bids, self.inputs.rules, self.as_of)
                document = document.model_copy(update={"energy_bids": bids})
        is_late = self.live and self.gate != "settlement" and now >= self.inputs.rules.closure(self.day, self.gate)
        return replace(result, document=document, stored_at=now, mode="late" if is_late else result.mode)
