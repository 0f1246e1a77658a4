"""What a reader gives back."""

from dataclasses import dataclass, field

import pandas as pd

from flex_models.bidding.plant_report import PlantReport
from flex_models.errors import FlexbidError
from flex_models.market.merit_order import MeritOrder


class NoDataError(FlexbidError):
    """A file of a known kind with no values in it."""


@dataclass
class Reading:
    kind: str
    series: list[pd.DataFrame] = field(default_factory=list)
    merit_orders: list[MeritOrder] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reports: list[PlantReport] = field(default_factory=list)

    @property
    def observations(self) -> pd.DataFrame:
        filled = [rows for rows in self.series if not rows.empty]
        return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=["series", "start", "value"])

    @property
    def is_empty(self) -> bool:
        return not self.merit_orders and all(rows.empty for rows in self.series)
