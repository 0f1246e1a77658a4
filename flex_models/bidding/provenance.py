"""Where a value came from, and what its reader should know. It is returned with the value, never gathered aside."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Provenance:
    sources: dict[str, str] = field(default_factory=dict)  # by input
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "Provenance") -> "Provenance":
        """In order and with no repeats. Of two sources for one input, the later holds."""
        return Provenance(self.sources | other.sources, tuple(dict.fromkeys((*self.warnings, *other.warnings))))

    def with_warnings(self, *warnings: str) -> "Provenance":
        return self + Provenance(warnings=warnings)

    def as_fields(self) -> dict[str, Any]:
        """As a document stores it."""
        return {"inputs": dict(self.sources), "warnings": self.warnings}
