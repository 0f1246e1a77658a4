"""What a reader is told."""

from typing import Any, Literal

from pydantic import field_validator

from flex_models.market.series import SERIES
from flex_models.schema import Model

TIME_ROLES = ("time", "start", "end")  # what a column can be named as, beside a series


class ReadOptions(Model):
    """The user's answers to what a file leaves open. Each is an option of `import`, and a key of `[inbox]`."""

    timezone: str | None = None
    decimal: Literal["comma", "point"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    doubled_hour: Literal["summer", "winter"] | None = None
    time_marks: Literal["start", "end"] | None = None
    unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"] | None = None
    ignore_column: tuple[str, ...] = ()
    column: tuple[tuple[str, str], ...] = ()  # a header and its series; of two for one header, the later holds
    replace_better: bool = False

    @field_validator("column", mode="before")
    @classmethod
    def _pairs_of_a_table(cls, given: Any) -> Any:
        if isinstance(given, str) or (isinstance(given, list) and any(isinstance(item, str) for item in given)):
            raise ValueError('a table is needed, such as column = { "Meter 1" = "heat_demand_mw" }')
        return tuple(given.items()) if isinstance(given, dict) else given

    @field_validator("column")
    @classmethod
    def _known_series(cls, pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        known = [*TIME_ROLES, *SERIES]
        for _, name in pairs:
            if name.strip().lower() not in known:
                raise ValueError(f"there is no series {name[:60]!r}; a column can be {', '.join(known)}")
        return tuple((header, name.strip().lower()) for header, name in pairs)
