"""The series that flexbid knows: each declared once, with its plausible range and its publication time."""

from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Literal

from flex_models.arrays import Bools, Floats
from flex_models.market.calendar import BERLIN, Direction

if TYPE_CHECKING:  # reading a site file loads this module, and must be quick
    import pandas as pd

Renewable = Literal["pv", "wind"]

DAY_AHEAD = "day_ahead_eur_per_mwh"
POSITION = "day_ahead_position_mw"  # the net sale that the trader has confirmed
INTRADAY = "intraday_eur_per_mwh"
CAPACITY: dict[Direction, str] = {"positive": "afrr_positive_eur_per_mw_h", "negative": "afrr_negative_eur_per_mw_h"}
ENERGY: dict[Direction, str] = {"positive": "afrr_positive_eur_per_mwh", "negative": "afrr_negative_eur_per_mwh"}
GAS = "gas_eur_per_mwh"
GAS_QUOTE = "gas_quote_eur_per_mwh"  # the site's own price, in place of the hub's
CO2 = "co2_eur_per_t"
WIND, SOLAR, LOAD = FUNDAMENTALS = ("wind_forecast_mw", "solar_forecast_mw", "load_forecast_mw")
WIND_PARTS = {"onshore": "wind_onshore_forecast_mw", "offshore": "wind_offshore_forecast_mw"}  # only their sum is used
DEMAND = ("electricity_demand_mw", "heat_demand_mw", "cooling_demand_mw")
GENERATION: dict[Renewable, str] = {"pv": "site_pv_mw", "wind": "site_wind_mw"}  # before any curtailment
ACTIVATED: dict[Direction, str] = {"positive": "afrr_positive_activated_mw", "negative": "afrr_negative_activated_mw"}
WEATHER = {WIND: "weather_wind_share", SOLAR: "weather_radiation_w_per_m2", LOAD: "weather_temperature_c"}

VENDOR = "vendor"  # the origin of a forecast that goes before the TSOs'
NO_REQUEST = float("-inf")  # as a marginal energy price: no bid lies below it


@dataclass(frozen=True)
class Series:
    name: str
    title: str  # for people; it follows "the"
    unit: str
    interval: Literal["period", "block", "day"]  # what a lone value holds for
    lowest: float
    highest: float
    published: timedelta | None  # on the wall clock, from the start of the delivery day; None: the site's own plan
    usual_peak: float = 0.0  # a day's values rarely all stay below this
    noise: float = 0.0  # a value down to this far below zero is a meter's or a model's noise, and means zero
    counts_from_arrival: bool = False  # a value imported for a day to come is not dated back to `published`

    @property
    def label(self) -> str:
        """For the start of a sentence: in words, and by the name that a file's column needs."""
        return f"The {self.title} ({self.name})"

    def implausible(self, values: Floats) -> Bools:
        no_request = (values == NO_REQUEST) & (self.name in ENERGY.values())
        return ((values < self.lowest) | (values > self.highest)) & ~no_request

    def complaint(self, value: float) -> str:
        return (
            f"{value:g} is not plausible for {self.name}, which lies between {self.lowest:,g} and "
            f"{self.highest:,g} {self.unit}; check the unit and the decimal mark"
        )

    def known_at(self, starts: "pd.DatetimeIndex") -> "pd.DatetimeIndex":
        midnights = starts.tz_convert(BERLIN).tz_localize(None).normalize()
        return (midnights + (self.published or timedelta(days=-1))).tz_localize(BERLIN).tz_convert("UTC")


def _at(days: int, hours: float) -> timedelta:
    return timedelta(days=days, hours=hours)


SERIES = {
    series.name: series
    for series in (
        Series(DAY_AHEAD, "day-ahead price", "EUR/MWh", "period", -1000, 6000, _at(-1, 13), 2),
        Series(POSITION, "day-ahead position", "MW", "period", -500, 500, _at(-1, 13)),
        Series(INTRADAY, "intraday index", "EUR/MWh", "period", -10_000, 10_000, _at(2, 0), 2),
        *(
            Series(name, f"{direction} aFRR capacity price", "EUR/MW/h", "block", 0, 100_000, _at(-1, 9.5))
            for direction, name in CAPACITY.items()
        ),
        *(
            Series(name, f"{direction} aFRR energy price", "EUR/MWh", "period", -100_000, 100_000, _at(1, 1))
            for direction, name in ENERGY.items()
        ),
        Series(GAS, "gas price", "EUR/MWh", "day", 0, 1000, _at(1, 10), 3),
        # Below 10, it is more likely in ct/kWh, as suppliers quote.
        Series(GAS_QUOTE, "site's gas quote", "EUR/MWh", "day", 0, 1000, _at(-1, 7), 10, counts_from_arrival=True),
        Series(CO2, "CO2 price", "EUR/t", "day", 0, 1000, _at(1, 10), 3),
        Series(WIND, "German wind forecast", "MW", "period", 0, 200_000, _at(-1, 18), 200, noise=25),
        *(
            Series(name, f"German {part} wind forecast", "MW", "period", 0, 200_000, _at(-1, 18), noise=25)
            for part, name in WIND_PARTS.items()
        ),
        Series(SOLAR, "German solar forecast", "MW", "period", 0, 250_000, _at(-1, 18), 200, noise=25),
        Series(LOAD, "German load forecast", "MW", "period", 5000, 150_000, _at(-1, 10)),
        Series(DEMAND[0], "electricity demand", "MW", "period", -500, 500, None, 0.02),  # net, so it may be below zero
        Series(DEMAND[1], "heat demand", "MW", "period", 0, 500, None, 0.02, noise=0.01),
        Series(DEMAND[2], "cooling demand", "MW", "period", 0, 500, None, 0.02, noise=0.01),
        Series(GENERATION["pv"], "site's PV output", "MW", "period", 0, 500, None, noise=0.05),
        Series(GENERATION["wind"], "site's wind output", "MW", "period", 0, 500, None, noise=0.05),
        *(
            Series(name, f"activated {direction} aFRR", "MW", "period", 0, 10_000, _at(1, 1))
            for direction, name in ACTIVATED.items()
        ),
        Series(WEATHER[WIND], "weather forecast for wind", "share", "period", 0, 1, _at(-1, 6)),
        Series(WEATHER[SOLAR], "weather forecast for sunshine", "W/m²", "period", 0, 1500, _at(-1, 6)),
        Series(WEATHER[LOAD], "temperature forecast", "°C", "period", -50, 55, _at(-1, 6)),
    )
}
