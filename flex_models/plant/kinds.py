"""Units as a site file describes them: by kind, size and efficiency, or by operating points.

The default part-load curves are the breakpoints of Voll's model family, as reissued by Sass et al. (2020).
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from flex_models.market.series import GENERATION
from flex_models.plant.renewables import OwnGeneration
from flex_models.plant.units import MAX_MW, MAX_POINTS, Bonus, OperatingPoint, Switching, Unit
from flex_models.schema import Model
from flex_models.settings import Charge

Size = Annotated[float, Field(gt=0, le=MAX_MW / 10)]
Efficiency = Annotated[float, Field(ge=0.2, le=1.15)]  # a condensing boiler exceeds 1 on the net calorific value
MinimumTime = Annotated[float, Field(ge=0, le=168)]


class PartLoad(Model):
    """Shares of the nominal values: thermal output, input, and a CHP engine's electricity."""

    load: float = Field(ge=0, le=1)
    input: float = Field(ge=0, le=1.5)
    electricity: float | None = Field(default=None, ge=0, le=1.5)


def _curve(*rows: tuple[float, ...]) -> tuple[PartLoad, ...]:
    return tuple(PartLoad(**dict(zip(("load", "input", "electricity"), row, strict=False))) for row in rows)


class _Description(Model):
    """The keys that any unit may have."""

    name: str = Field(min_length=1, max_length=100)
    start_cost_eur: Charge | None = None
    min_run_h: MinimumTime | None = None
    min_off_h: MinimumTime | None = None
    switches_on_request: bool | None = None
    upkeep_eur_per_h: Charge = 0
    upkeep_eur_per_mwh: Charge = 0
    fuel_surcharge_eur_per_mwh: float = Field(default=0, ge=-1000, le=1000)  # of gas bought; below zero, a relief
    bonus_eur_per_mwh: float = Field(default=0, ge=0, le=1000)
    bonus_on: Literal["output", "feed-in"] = "output"
    provides_afrr: bool = True

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if "+" in self.name and self._switching():
            raise ValueError("key name: a scheduled unit's name cannot hold a +, which joins names in the ledger")
        return self

    def mistakes(self) -> Iterator[str]:
        """Keys that mean nothing for what this unit burns and gives."""
        points = self._points()
        if self.bonus_eur_per_mwh and (min(p.electricity for p in points) < 0 or not points[-1].electricity):
            yield "key bonus_eur_per_mwh: the unit gives no electricity"
        if self.fuel_surcharge_eur_per_mwh and not any(point.gas for point in points):
            yield "key fuel_surcharge_eur_per_mwh: the unit burns no gas"
        if not self.provides_afrr and not any(point.electricity for point in points):
            yield "key provides_afrr: the unit neither gives nor takes electricity"
        if not self.provides_afrr and self.switches_on_request:
            yield "key switches_on_request: no request may switch a unit that provides no aFRR"

    def _points(self) -> list[OperatingPoint]:
        raise NotImplementedError

    def _switching(self) -> Switching | None:
        """A unit that no request may switch needs a schedule too."""
        given = (self.start_cost_eur, self.min_run_h, self.min_off_h)
        if given == (None, None, None) and self.switches_on_request is not False and self.provides_afrr:
            return None
        start_cost_eur, min_run_h, min_off_h = (value or 0.0 for value in given)
        return Switching(start_cost_eur, min_run_h, min_off_h, bool(self.switches_on_request))

    def unit(self, heating_value_ratio: float = 1.0) -> Unit:
        return Unit(
            name=self.name,
            points=tuple(point.point() for point in self._points()),
            upkeep_eur_per_h=self.upkeep_eur_per_h,
            upkeep_eur_per_mwh=self.upkeep_eur_per_mwh,
            switching=self._switching(),
            fuel_surcharge_eur_per_mwh=self.fuel_surcharge_eur_per_mwh * heating_value_ratio,
            bonus=Bonus(self.bonus_eur_per_mwh, self.bonus_on == "feed-in"),
            provides_afrr=self.provides_afrr,
        )


class _Kind(_Description):
    default_part_load: ClassVar[tuple[PartLoad, ...]]

    min_load: float | None = Field(default=None, ge=0, le=1)
    part_load: tuple[PartLoad, ...] | None = Field(default=None, min_length=1, max_length=MAX_POINTS)

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        curve = self.part_load or self.default_part_load
        if any(low.load >= high.load for low, high in pairwise(curve)):
            raise ValueError("key part_load: the loads must rise from point to point")
        if any((point.electricity is None) == isinstance(self, Chp) for point in curve):
            raise ValueError("key part_load: every point of a CHP engine, and of no other kind, gives electricity")
        if self.min_load is not None and self.min_load > curve[-1].load:
            raise ValueError("key min_load: must not be above the last load of part_load")
        if self.min_load is not None and len(curve) == 1 and self.min_load < curve[0].load:
            raise ValueError("key min_load: give part_load a second point, at that load")
        if min(min(row) for row in self._shares()) < 0:
            raise ValueError("key min_load: too far below the part-load curve; give part_load down to that load")
        return self

    def _shares(self) -> list[list[float]]:
        curve = np.array([[p.load, p.input, p.electricity or 0.0] for p in self.part_load or self.default_part_load])
        if self.min_load == curve[-1, 0]:
            curve = curve[-1:]
        elif self.min_load is not None:
            # Cut the curve at the minimum load, or extend its first segment down to it.
            above = int(np.searchsorted(curve[:, 0], self.min_load, side="right"))
            low, high = curve[max(above, 1) - 1], curve[max(above, 1)]
            first = low + (high - low) * (self.min_load - low[0]) / (high[0] - low[0])
            curve = np.vstack([first.round(9), curve[above:]])
        return curve.tolist()

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        raise NotImplementedError

    def _points(self) -> list[OperatingPoint]:
        flows = [self._flows_mw(*row) for row in self._shares()]
        return [OperatingPoint(**{product: round(mw, 4) for product, mw in point.items()}) for point in flows]


class Chp(_Kind):
    default_part_load = _curve((0.5, 0.469, 0.402), (1, 1, 1))

    kind: Literal["chp"]
    electricity_mw: Size
    heat_mw: Size
    efficiency: Efficiency = 0.87

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        gas_mw = (self.electricity_mw + self.heat_mw) / self.efficiency
        return {"gas": -intake * gas_mw, "electricity": electricity * self.electricity_mw, "heat": load * self.heat_mw}


class Boiler(_Kind):
    default_part_load = _curve((0.2, 0.249), (1, 1))

    kind: Literal["boiler"]
    heat_mw: Size
    efficiency: Efficiency = 0.9

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        return {"gas": -intake * self.heat_mw / self.efficiency, "heat": load * self.heat_mw}


class ElectrodeBoiler(_Kind):
    default_part_load = _curve((0, 0), (1, 1))

    kind: Literal["electrode_boiler"]
    heat_mw: Size
    efficiency: float = Field(default=1.0, ge=0.2, le=1)

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        return {"electricity": -intake * self.heat_mw / self.efficiency, "heat": load * self.heat_mw}


class HeatPump(_Kind):
    default_part_load = _curve((0.25, 0.25), (1, 1))

    kind: Literal["heat_pump"]
    heat_mw: Size
    cop: float = Field(default=3.4, ge=1, le=20)

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        return {"electricity": -intake * self.heat_mw / self.cop, "heat": load * self.heat_mw}


class CompressionChiller(_Kind):
    default_part_load = _curve((0.2, 0.326), (0.7, 0.612), (1, 1))

    kind: Literal["compression_chiller"]
    cooling_mw: Size
    cop: float = Field(default=5.54, ge=0.5, le=20)

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        return {"electricity": -intake * self.cooling_mw / self.cop, "cooling": load * self.cooling_mw}


class AbsorptionChiller(_Kind):
    default_part_load = _curve((0.2, 0.267), (0.6, 0.5), (1, 1))

    kind: Literal["absorption_chiller"]
    cooling_mw: Size
    cop: float = Field(default=0.67, ge=0.2, le=2.5)

    def _flows_mw(self, load: float, intake: float, electricity: float) -> dict[str, float]:
        return {"heat": -intake * self.cooling_mw / self.cop, "cooling": load * self.cooling_mw}


class ByPoints(_Description):
    points: tuple[OperatingPoint, ...] = Field(min_length=1, max_length=MAX_POINTS)

    def _points(self) -> list[OperatingPoint]:
        return list(self.points)


def _kind_of(unit: Any) -> str | None:
    keys = unit if isinstance(unit, dict) else getattr(unit, "__dict__", {})
    if keys.get("kind") in tuple(GENERATION):
        return "own_generation"
    return str(keys["kind"]) if "kind" in keys else "by_points" if "points" in keys else None


def _without_mistakes(unit: Any) -> Any:
    if isinstance(unit, _Description) and (mistakes := list(unit.mistakes())):
        raise ValueError("\n".join(mistakes))
    return unit


UnitDescription = Annotated[
    Annotated[Chp, Tag("chp")]
    | Annotated[Boiler, Tag("boiler")]
    | Annotated[ElectrodeBoiler, Tag("electrode_boiler")]
    | Annotated[HeatPump, Tag("heat_pump")]
    | Annotated[OwnGeneration, Tag("own_generation")]
    | Annotated[CompressionChiller, Tag("compression_chiller")]
    | Annotated[AbsorptionChiller, Tag("absorption_chiller")]
    | Annotated[ByPoints, Tag("by_points")],
    Discriminator(
        _kind_of,
        custom_error_type="kind",
        custom_error_message="key kind: must be chp, boiler, electrode_boiler, heat_pump, compression_chiller, "
        "absorption_chiller, pv or wind; or leave it out and give points",
    ),
    AfterValidator(_without_mistakes),
]
