"""A seeded synthetic market for the demo and the tests. Its shapes and levels are assumptions, near those of 2025."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from flex_models.arrays import Floats
from flex_models.forecast.demand import example_demand_mw
from flex_models.market.calendar import BERLIN, DAY, berlin_time, days_between
from flex_models.market.holidays import WORKDAY, day_types
from flex_models.market.rules import market_rules
from flex_models.market.series import CAPACITY, CO2, DAY_AHEAD, DEMAND, ENERGY, FUNDAMENTALS, GAS, INTRADAY, NO_REQUEST


def synthetic_market(first: date, last: date, seed: int = 0) -> pd.DataFrame:
    """Observations in the columns `series`, `start`, `minutes` and `value`."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(berlin_time(first), berlin_time(last + DAY), freq="15min", inclusive="left")
    local, days = times.tz_convert(BERLIN), days_between(first, last)
    day = np.searchsorted(np.array(days), local.date)
    hour, day_of_year = local.hour.to_numpy(), local.day_of_year.to_numpy()
    clock = hour + local.minute.to_numpy() / 60
    day_type, hours = day_types(days)[day], np.arange(len(times)) // 4
    blocks = day * 6 + hour // 4

    def noise(memory_h: float) -> Floats:
        keep = np.exp(-0.25 / memory_h)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(len(times)))

    winter = np.cos(2 * np.pi * (day_of_year + 10) / 365)
    wind = 50_000 / (1 + np.exp(1.0 - 0.45 * winter - 1.1 * noise(30)))
    daylight = np.clip(np.cos(np.pi * (clock - 12.8) / 12) - 0.4 * winter, 0, None)
    solar = (22_000 - 7_000 * winter) * daylight**1.4 * np.clip(1 + 0.25 * noise(40), 0.3, 1.5)
    activity = np.clip(np.sin(np.pi * (clock - 4) / 20), 0, None) ** 0.7
    load = 41_000 + 4_000 * winter + activity * np.where(day_type == WORKDAY, 21_000, 11_000) + 700 * noise(20)
    gas, co2 = 33 + 2.5 * noise(400), 72 + 3 * noise(800)

    residual_gw = (load - wind - solar) / 1000
    day_ahead = 8 + residual_gw * gas / 13 + 0.25 * np.clip(residual_gw - 45, 0, None) ** 2 + 8 * noise(5)
    period_minutes = np.array([market_rules(d).period_minutes for d in days])[day]
    day_ahead = np.where(period_minutes == 60, day_ahead[hours * 4], day_ahead)
    shortage = noise(1.0)
    intraday = day_ahead + (0.6 + wind / 40_000) * (13 * shortage + 8 * rng.standard_t(3, len(times)).clip(-40, 40))
    capacity_up = np.exp(1.5 + 0.022 * residual_gw.clip(0) + solar / 40_000 + 0.4 * noise(60) + 0.25 * noise(1))
    capacity_down = np.exp(2.9 - 0.035 * residual_gw.clip(-10) + 0.4 * noise(60) + 0.25 * noise(1))
    called_up, depth = shortage + noise(0.3) > 0, np.exp(0.8 * noise(0.4))
    energy_up = np.where(called_up, np.maximum(day_ahead, 40) + 35 * depth, NO_REQUEST)
    energy_down = np.where(called_up, NO_REQUEST, 30 * depth - 0.8 * np.maximum(day_ahead, 0))
    demand = example_demand_mw(day_of_year, hour, day_type) * (1 + 0.03 * np.array([noise(12) for _ in DEMAND]))

    quarters = np.arange(len(times))
    intervals = {
        DAY_AHEAD: (day_ahead.clip(-400, 2000), np.where(period_minutes == 60, hours * 4, quarters)),
        INTRADAY: (intraday, quarters),
        CAPACITY["positive"]: (capacity_up, blocks),
        CAPACITY["negative"]: (capacity_down, blocks),
        ENERGY["positive"]: (energy_up, quarters),
        ENERGY["negative"]: (energy_down, quarters),
        GAS: (gas, day),
        CO2: (co2, day),
        **{name: (mw.round(), hours) for name, mw in zip(FUNDAMENTALS, (wind, solar, load), strict=True)},
        **{name: (mw, hours) for name, mw in zip(DEMAND, demand, strict=True)},
    }
    tables = []
    for name, (values, interval) in intervals.items():
        _, starts, counts = np.unique(interval, return_index=True, return_counts=True)
        columns = {"series": name, "start": times[starts], "minutes": 15 * counts, "value": values[starts].round(2)}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
