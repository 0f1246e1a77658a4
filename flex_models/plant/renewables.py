"""The site's own PV and wind. A series says what they could give."""

from typing import Self

from pydantic import Field, model_validator

from flex_models.market.series import Renewable
from flex_models.plant.units import IDLE, MAX_MW, Unit
from flex_models.schema import Model


class OwnGeneration(Model):
    name: str = Field(min_length=1, max_length=100)
    kind: Renewable
    electricity_mw: float = Field(gt=0, le=MAX_MW / 10)  # its peak
    curtailable: bool = False
    provides_afrr: bool = False  # the weather is no sure ground for a promise

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.provides_afrr and not self.curtailable:
            raise ValueError("key provides_afrr: needs curtailable = true")
        return self

    def unit(self, available_mw: float) -> Unit:
        """For one that may be curtailed at will."""
        return Unit(self.name, (IDLE, (available_mw, 0.0, 0.0, 0.0)))
