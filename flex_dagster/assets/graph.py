"""Dagster's assets for a home: the declared ones, wired for its strategy, and the sources that they read."""

import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from flex_dagster.assets import balancing, day_ahead, intraday, settlement
from flex_dagster.assets.declaration import DailyAsset
from flex_dagster.assets.handover import Handover
from flex_dagster.assets.health import freshness, health_checks
from flex_dagster.assets.keeping import ResultKeeper
from flex_dagster.assets.lineage import Lineage
from flex_dagster.assets.sources import source_specs
from flex_dagster.assets.step import Step
from flex_dagster.home.shape import Shape
from flex_dagster.home.site_file import SOURCE_NAMES
from flex_models.market.rules import GATES

DAYS_PER_BACKFILL_RUN = 31
DECLARED = [
    each
    for module in (balancing, day_ahead, intraday, settlement)
    for each in vars(module).values()
    if isinstance(each, DailyAsset)
]

warnings.filterwarnings("ignore", "Parameter `owners`", dg.BetaWarning)  # Dagster warns of its own use of it


def assets_of(shape: Shape) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    # At offset 0 the newest partition is yesterday, so tomorrow needs 2.
    days = dg.DailyPartitionsDefinition(start_date=str(shape.first_day), timezone="Europe/Berlin", end_offset=2)
    lineage = Lineage(DECLARED, shape.strategy)
    with warnings.catch_warnings():  # backfill policies and checks by day are not stable yet, so the version is capped
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return [*source_specs(), *(_definition(asset, lineage, shape, days) for asset in lineage.assets.values())]


def _definition(
    asset: DailyAsset, lineage: Lineage, shape: Shape, days: dg.PartitionsDefinition
) -> dg.AssetsDefinition:
    blocking = {asset.check.name: asset.check.description} if asset.check else {}
    # A run's steps go one by one: gate after gate, and in each the bids before what only informs.
    priority = -2 * (*GATES, "settlement").index(asset.gate) - (asset.name not in lineage.needed_for_bids)

    @dg.asset(
        name=asset.name,
        description=asset.description,
        group_name=asset.gate.replace("-", "_"),
        ins={name: dg.AssetIn() for name in asset.inputs(shape.strategy)},
        deps=asset.sources,
        partitions_def=days,
        backfill_policy=dg.BackfillPolicy.multi_run(DAYS_PER_BACKFILL_RUN),
        check_specs=[
            dg.AssetCheckSpec(name, asset=asset.name, description=text, blocking=name in blocking, partitions_def=days)
            for name, text in (blocking | health_checks(asset)).items()
        ],
        freshness_policy=freshness(asset.gate, shape.rules) if isinstance(asset.keeper, ResultKeeper) else None,
        required_resource_keys={"desk", *(SOURCE_NAMES if "market_series" in asset.sources else ())},
        op_tags={"dagster/priority": priority},
        kinds={"duckdb"},
    )
    def definition(context: dg.AssetExecutionContext, **inputs: Handover) -> Iterator[Any]:
        yield from Step(asset, lineage, context).run(inputs)

    return definition
