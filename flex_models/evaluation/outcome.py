"""What a delivery day's markets turned out to be."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.input_checks import synthetic_warnings
from flex_models.errors import NotPublishedError
from flex_models.forecast.scenario_days import MarketDays
from flex_models.market.calendar import Direction
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY, NO_REQUEST

_MOST_MISSING_INDEX = 0.25  # of a day; ID-AEP is undefined where little was traded
_ASK = ": fetch or import it once it is published"


class Outcome:
    """The delivery day's published prices, by quarter hour."""

    def __init__(self, inputs: DayInputs) -> None:
        known, self.inputs = inputs.known, inputs
        inputs.require_day_ahead_prices()
        deviations = inputs.intraday_deviations[known.grid.today]
        missing = np.isnan(deviations)
        if missing.mean() > _MOST_MISSING_INDEX and inputs.trades("intraday"):
            raise NotPublishedError(f"{INTRADAY} is not known for {missing.sum() / 4:g} h of {inputs.day}" + _ASK)
        warnings = list(synthetic_warnings(known))
        if missing.any() and inputs.trades("intraday"):
            warnings.append("Where the intraday index is missing, the day-ahead price is used in its place")
        self.index: Floats = known.today(DAY_AHEAD) + np.nan_to_num(deviations)
        self.energy: dict[Direction, Floats] = {
            direction: np.where(np.isnan(known.today(name)), NO_REQUEST, known.today(name))
            for direction, name in ENERGY.items()
        }
        if any(np.isnan(known.today(name)).any() for name in ENERGY.values()) and inputs.trades("balancing"):
            warnings.append("Where there is no aFRR energy price, nothing is taken as requested")
        self.warnings = tuple(warnings)

    @property
    def most_mw(self) -> int:
        """The largest reserve of aFRR per direction."""
        return self.inputs.site.bidding.max_balancing_mw * self.inputs.trades("balancing")

    @property
    def days(self) -> MarketDays:
        """The one day, in the shape that scenarios have."""
        inputs = self.inputs
        day_ahead = np.repeat(inputs.day_ahead_prices, inputs.quarters_per_period)
        energy = np.array([[prices] for prices in self.energy.values()])
        return MarketDays(day_ahead[None], self.index[None], energy, inputs.fuel_eur_per_mwh)

    def require_capacity_prices(self) -> None:
        if self.inputs.lacks_capacity_results:
            raise NotPublishedError(f"{' or '.join(CAPACITY.values())} is not known for {self.inputs.day}" + _ASK)
