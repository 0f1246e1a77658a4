"""The site file's `[export]`: what the bid files need to know of their recipient."""

from typing import Literal

from pydantic import Field

from flex_models.schema import Model


class Export(Model):
    control_area: Literal["50Hertz", "Amprion", "TenneT", "TransnetBW"] | None = None
    portfolio: str = Field(default="", max_length=200)
    csv_format: Literal["standard", "german"] = "standard"
