"""The JSON documents in which the smaller products are kept."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from flex_dagster.assets.keeping import DocumentKeeper
from flex_dagster.runs.decisions import TenderOutcome
from flex_dagster.runs.gate_day import GateDay
from flex_models.bidding.bids import Awards, Tender
from flex_models.bidding.plant_curves import PlantCurves
from flex_models.paper.clusters import Clusters, PaperClusters
from flex_models.paper.options import IntradayOption

Document = dict[str, Any]
_QUARTERS_PER_HOUR = 4


def _curves_document(_: GateDay, curves: PlantCurves) -> Document:
    return curves.provenance.as_fields()


def _clusters_document(_: GateDay, clusters: PaperClusters) -> Document:
    return {
        name: {"centres_mw": fit.centres_mw.tolist(), "labels": fit.labels[::_QUARTERS_PER_HOUR].tolist()}
        for name, fit in vars(clusters).items()
    }


def _clusters(_: GateDay, document: Document) -> PaperClusters:
    fits = {
        name: Clusters(np.repeat(fit["labels"], _QUARTERS_PER_HOUR), np.array(fit["centres_mw"]))
        for name, fit in document.items()
    }
    return PaperClusters(**fits)


def _options_document(known: GateDay, options: tuple[IntradayOption, ...]) -> Document:
    periods = [
        {"start": start.isoformat(), **asdict(option), "sell_value": option.sell_value, "buy_value": option.buy_value}
        for start, option in zip(known.inputs.starts, options, strict=True)
    ]
    return {"periods": periods}


def _options(_: GateDay, document: Document) -> tuple[IntradayOption, ...]:
    return tuple(IntradayOption(*(period[f.name] for f in fields(IntradayOption))) for period in document["periods"])


def _awards_document(_: GateDay, outcome: TenderOutcome) -> Document:
    awards = outcome.awards
    return {"tender_version": outcome.tender_version, "safe_schedule": awards.safe_schedule, **awards.model_dump()}


def _awards(_: GateDay, document: Document) -> TenderOutcome:
    tender_version = document.pop("tender_version")
    return TenderOutcome(Awards.model_validate(document), tender_version)


PLAIN = DocumentKeeper(lambda _, value: value, lambda _, document: document)
BLOCKING_VOLUMES = DocumentKeeper(lambda _, periods: {"periods": periods}, lambda _, document: document["periods"])
# The curves are large, and follow from the market data alone: only their provenance is kept.
CURVES = DocumentKeeper(_curves_document, lambda known, _: known.inputs.plant_curves, is_large=True)
CLUSTERS = DocumentKeeper(_clusters_document, _clusters)
OPTIONS = DocumentKeeper(_options_document, _options)
PAPER_TENDER = DocumentKeeper(
    lambda _, tender: tender.model_dump(mode="json"), lambda _, keys: Tender.model_validate(keys)
)
AWARDS = DocumentKeeper(_awards_document, _awards)
