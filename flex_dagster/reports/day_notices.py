"""All that must be read before a day's bids, the gravest first."""

from collections.abc import Sequence
from dataclasses import dataclass

from flex_dagster.reports.provisional_files import ARE_NOT_NEW, how_to_enter
from flex_dagster.reports.version_notices import BIDS_NAME, replay_notice, rerun_notices
from flex_dagster.store.day_bids import DayBids
from flex_models.warning_marks import GUARD, is_trading_advice


@dataclass(frozen=True)
class DayNotices:
    shortfalls: Sequence[str]  # what was promised and cannot be met
    outdated: Sequence[str]
    replays: Sequence[str]
    reruns: Sequence[str]
    warnings: Sequence[str]  # the runs' others
    provisional: Sequence[str] = ()  # while energy bids stand in for the plan
    is_settled: bool = False
    guards: Sequence[str] = ()  # where a gate chose the plain bids

    @classmethod
    def of(cls, bids: DayBids, outdated: Sequence[str]) -> "DayNotices":
        shown, provisional = bids.by_gate.items(), bids.provisional and bids.provisional.document
        shortfalls = list(dict.fromkeys((*(provisional.shortfalls if provisional else ()), *bids.shortfalls)))
        warnings = dict.fromkeys((*bids.warnings, *(provisional.warnings if provisional else ())))
        return cls(
            shortfalls=shortfalls,
            outdated=outdated,
            replays=[replay_notice(gate, stored) for gate, stored in shown if stored.mode == "replay"],
            reruns=[
                text for gate, stored in shown if stored.mode == "live" for text in rerun_notices(bids.versions[gate])
            ],
            warnings=[warning for warning in warnings if warning not in shortfalls],
            provisional=_provisional_notices(bids),
            is_settled=bids.settlement is not None,
            guards=[
                f"For the {BIDS_NAME[gate]}, flexbid chose {why}"
                for gate, stored in shown
                if (why := stored.document.inputs.get(GUARD))
            ],
        )

    @property
    def warnings_to_read(self) -> list[str]:
        """Advice to trade means nothing once the day is settled. Programs get it all the same."""
        return [text for text in self.warnings if not (self.is_settled and is_trading_advice(text))]

    def as_json(self) -> dict[str, list[str]]:
        return {
            "shortfalls": list(self.shortfalls),
            "outdated": list(self.outdated),
            "notices": [*self.replays, *self.provisional, *self.reruns, *self.guards],
            "warnings": [*self.shortfalls, *self.outdated, *self.warnings],
        }


def _provisional_notices(bids: DayBids) -> list[str]:
    if not bids.provisional:
        return []
    no_plan = f"There is no intraday plan yet, as its run found no day-ahead prices for {bids.day}"
    if not bids.provisional.document.energy_bids:
        return [f"{no_plan}. No award obliges an energy bid", how_to_enter(bids.day)]
    stand_in = "PROVISIONAL energy bids cover what the awards oblige, until the plan replaces them"
    return [f"{no_plan}. {stand_in}", ARE_NOT_NEW, how_to_enter(bids.day)]
