"""All that must be read before a day's bids, the gravest first."""

from collections.abc import Sequence
from dataclasses import dataclass

from flex_dagster.reports.version_notices import replay_notice, rerun_notices
from flex_dagster.store.day_bids import DayBids


@dataclass(frozen=True)
class DayNotices:
    shortfalls: Sequence[str]  # what was promised and cannot be met
    outdated: Sequence[str]
    replays: Sequence[str]
    reruns: Sequence[str]
    warnings: Sequence[str]  # the runs' others

    @classmethod
    def of(cls, bids: DayBids, outdated: Sequence[str]) -> "DayNotices":
        shown = bids.by_gate.items()
        return cls(
            shortfalls=bids.shortfalls,
            outdated=outdated,
            replays=[replay_notice(gate, stored) for gate, stored in shown if stored.mode == "replay"],
            reruns=[
                text for gate, stored in shown if stored.mode == "live" for text in rerun_notices(bids.versions[gate])
            ],
            warnings=[warning for warning in bids.warnings if warning not in bids.shortfalls],
        )

    def as_json(self) -> dict[str, list[str]]:
        return {
            "shortfalls": list(self.shortfalls),
            "outdated": list(self.outdated),
            "notices": [*self.replays, *self.reruns],
            "warnings": [*self.shortfalls, *self.outdated, *self.warnings],
        }
