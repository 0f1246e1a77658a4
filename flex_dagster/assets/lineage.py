"""Which assets a strategy has, and which of them its bids need."""

from collections.abc import Iterable
from functools import cached_property

from flex_dagster.assets.declaration import DailyAsset
from flex_dagster.assets.keeping import ResultKeeper


class Lineage:
    def __init__(self, assets: Iterable[DailyAsset], strategy: str) -> None:
        self.strategy = strategy
        declared = list(assets)
        taken = {name for asset in declared for name in asset.inputs(strategy)}
        only_for_others = {name for asset in declared for name in asset.ladder_only if strategy == "paper"} - taken
        self.assets = {asset.name: asset for asset in declared if asset.name not in only_for_others}

    def upstream(self, name: str) -> set[str]:
        inputs = self.assets[name].inputs(self.strategy)
        return set(inputs).union(*map(self.upstream, inputs))

    def downstream(self, name: str) -> set[str]:
        return {other for other in self.assets if name in self.upstream(other)}

    @cached_property
    def needed_for_bids(self) -> set[str]:
        """The gates' results, and all that they rest on. The other assets only inform: they run last."""
        results = {name for name, asset in self.assets.items() if isinstance(asset.keeper, ResultKeeper)}
        return results.union(*map(self.upstream, results))
