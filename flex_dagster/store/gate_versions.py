"""A gate's live versions of one day, and the record of which of them was submitted."""

from dataclasses import dataclass
from datetime import date, datetime

from flex_dagster.store import results
from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_dagster.store.results import KINDS, RESULT_OF, Stored
from flex_models.bidding.versions import changes
from flex_models.market.rules import Gate


@dataclass(frozen=True)
class GateVersions:
    day: date
    gate: Gate
    live: tuple[Stored, ...]  # oldest first
    submitted: int | None  # None until one is named; NOTHING_SENT for "none"

    @classmethod
    def read(cls, database: Database, day: date, gate: Gate) -> "GateVersions":
        kind = RESULT_OF[gate]
        live = results.versions(database, kind, day, "live")
        return cls(day, gate, tuple(live), results.submitted(database, kind, day))

    def numbered(self, version: int | None) -> Stored | None:
        return next((each for each in self.live if each.version == version), None)

    def are_alike(self, version: int | None, other: int | None) -> bool:
        """Whether both are one version, or live ones with the same bids."""
        first, second = self.numbered(version), self.numbered(other)
        return version == other or bool(first and second and not changes(first.document, second.document))

    @property
    def differing(self) -> list[Stored]:
        """Those whose bids are not the newest's."""
        return [each for each in self.live[:-1] if changes(each.document, self.live[-1].document)]

    @property
    def before_newest(self) -> Stored | None:
        """The version that the newest takes the place of: the submitted one, else the one before it."""
        if len(self.live) < 2 or self.submitted == self.live[-1].version:
            return None
        return self.live[-2] if self.submitted is None else self.numbered(self.submitted)

    @property
    def newest_replaces(self) -> bool:
        """Whether the newest has other bids than that version."""
        return bool(self.before_newest and changes(self.before_newest.document, self.live[-1].document))


def add_submission(connection: Connection, versions: GateVersions, version: int, now: datetime) -> None:
    connection.execute(
        "INSERT INTO submissions SELECT coalesce(max(number), 0) + 1, ?, ?, nullif(?, ?), ?, ? FROM submissions",
        [versions.day, KINDS[RESULT_OF[versions.gate]], version, results.NOTHING_SENT, versions.live[-1].version, now],
    )
