"""Seeded synthetic plants of many kinds, each with a synthetic demand that it can meet. All figures are assumed."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from flex_models.market.calendar import BERLIN, DAY, berlin_time
from flex_models.market.series import DEMAND, GENERATION
from flex_models.schema import validate
from flex_models.site import Site

ELECTRICITY, HEAT, COOLING = DEMAND
PV = GENERATION["pv"]


class Profile(NamedTuple):
    """A series that stays between two bounds."""

    least_mw: float
    most_mw: float


class GeneratedPlant(NamedTuple):
    seed: int
    kind: str
    site: Site
    profiles: dict[str, Profile]

    def observations(self, first: date, last: date) -> pd.DataFrame:
        """Its hourly demand and PV output, as a plan that is known ahead."""
        rng = np.random.default_rng([self.seed, 1])
        starts = pd.date_range(berlin_time(first), berlin_time(last + DAY), freq="h", inclusive="left")
        tables = []
        for name, (least_mw, most_mw) in self.profiles.items():
            mw = least_mw + (most_mw - least_mw) * _shares(rng, name, starts.tz_convert(BERLIN))
            columns = {"series": name, "start": starts, "minutes": 60, "value": mw.round(2), "known_at": starts}
            tables.append(pd.DataFrame(columns).assign(origin=""))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _shares(rng: np.random.Generator, name: str, local: pd.DatetimeIndex) -> np.ndarray:
    hour, day = local.hour.to_numpy() + 0.5, pd.factorize(local.date)[0]
    by_day = rng.random(day[-1] + 1)[day]
    if name == PV:
        return np.clip(np.cos(np.pi * (hour - 12.5) / 12), 0, None) ** 1.5 * (0.25 + 0.75 * by_day)
    busy = (1 + np.cos(np.pi * (hour - rng.uniform(7, 16)) / 12)) / 2 * np.where(local.dayofweek < 5, 1, 0.5)
    return np.clip(0.65 * busy + 0.35 * by_day + rng.normal(0, 0.04, len(hour)), 0, 1)


class _Draft:
    """A site file and its demand, as they are drawn."""

    def __init__(self, seed: int) -> None:
        self.rng, self.units, self.stores = np.random.default_rng(seed), [], []
        self.grid, self.profiles = {}, {}

    def between(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 2)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def demand(self, name: str, least_mw: float, most_mw: float) -> None:
        self.profiles[name] = Profile(least_mw, most_mw)

    def unit(self, name: str, count: int = 1, **keys) -> None:
        self.units += [{"name": f"{name}{len(self.units) + n + 1}", **keys} for n in range(count)]

    def store(self, kind: str, mw: float, hours: float, **keys) -> None:
        sizes = {"size_mwh": round(mw * hours, 2), "charge_mw": round(mw, 2), "discharge_mw": round(mw, 2)}
        self.stores.append({"name": f"{kind.title()}{len(self.stores) + 1}", "kind": kind} | sizes | keys)

    def battery(self, mw: float, hours: float | None = None) -> None:
        efficiency = self.between(0.9, 0.97)
        keys = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
        keys |= {"wear_eur_per_mwh": self.one_of(0, 4, 10, 25), "min_level": self.one_of(0, 0, 0.1)}
        self.store("battery", mw, hours or self.one_of(1, 2, 2, 4), **keys)

    def tank(self, kind: str, mw: float, hours: float) -> None:
        self.store(kind, mw, hours, loss_per_h=self.one_of(0, 0.001, 0.004))

    def switching(self, start_cost_eur: float) -> dict[str, float]:
        cost_eur = round(start_cost_eur * self.between(0.5, 2), 2)
        return {"start_cost_eur": cost_eur, "min_run_h": self.one_of(1, 2, 3), "min_off_h": self.one_of(0.5, 1, 2)}

    def engines(self, **keys) -> float:
        """With a boiler that can meet the heat demand alone. Gives their heat in MW."""
        count, mw = self.one_of(1, 2, 2, 3), self.between(1, 4)
        sizes = {"electricity_mw": mw, "heat_mw": round(mw * self.between(0.9, 1.2), 2), "upkeep_eur_per_h": 6 * mw}
        self.unit("Engine", count, kind="chp", **sizes, **self.switching(15 * mw), **keys)
        heat_mw = count * sizes["heat_mw"]
        most_mw = heat_mw * self.between(0.7, 1.6)
        self.unit("Boiler", kind="boiler", heat_mw=round(1.1 * most_mw, 2), min_load=0.1)
        self.demand(HEAT, 0.35 * most_mw, most_mw)
        self.demand(ELECTRICITY, *np.array([0.4, 1]) * count * mw * self.between(0.2, 1.5))
        return heat_mw

    def heat_pumps(self, heat_mw: float) -> None:
        count, keys = self.one_of(1, 2), self.one_of({}, self.switching(3 * heat_mw))
        self.unit(
            "HeatPump", count, kind="heat_pump", heat_mw=round(heat_mw / count, 2), cop=self.between(2.5, 4), **keys
        )
        self.unit("Boiler", kind="boiler", heat_mw=round(heat_mw, 2), min_load=0.1)
        self.demand(HEAT, 0.3 * heat_mw, 0.9 * heat_mw)

    def chillers(self, cooling_mw: float) -> None:
        self.unit("Chiller", 2, kind="compression_chiller", cooling_mw=round(cooling_mw / 2, 2), cop=self.between(3, 6))
        self.demand(COOLING, 0.25 * cooling_mw, 0.8 * cooling_mw)

    def import_fee(self) -> None:
        self.grid["import_fee_eur_per_mwh"] = self.one_of(15, 35, 60)


def _small_battery(plant: _Draft) -> None:
    plant.battery(plant.between(0.3, 0.95))


def _large_battery(plant: _Draft) -> None:
    plant.battery(plant.one_of(1.2, 2.5, 5, 12))


def _several_batteries(plant: _Draft) -> None:
    for hours in (1, 4, 2)[: plant.one_of(2, 3)]:
        plant.battery(plant.between(0.5, 3), hours)


def _small_tank(plant: _Draft) -> None:
    plant.tank("heat", plant.engines() * plant.between(0.2, 0.6), plant.between(0.5, 2))
    plant.import_fee()


def _large_tank(plant: _Draft) -> None:
    heat_mw = plant.engines()
    plant.unit("Electrode", kind="electrode_boiler", heat_mw=round(heat_mw * plant.between(0.3, 0.8), 2))
    plant.tank("heat", heat_mw * plant.between(0.7, 1.5), plant.between(6, 24))


def _heat_pumps(plant: _Draft) -> None:
    mw = plant.between(5, 20)
    plant.heat_pumps(mw)
    plant.chillers(0.6 * mw)
    plant.tank("heat", 0.6 * mw, plant.between(2, 10))
    plant.tank("cold", 0.3 * mw, plant.between(2, 10))
    plant.demand(ELECTRICITY, 0.2 * mw, 0.5 * mw)


def _scheduled_load(plant: _Draft) -> None:
    """Cooling stands for a product, and the cold store for its silo."""
    mw, count = plant.between(0.8, 3), plant.one_of(1, 2)
    points = [{"electricity": -mw, "cooling": mw}]
    plant.unit("Mill", count, points=points, provides_afrr=plant.one_of(True, False), **plant.switching(20 * mw))
    plant.store("cold", count * mw, plant.between(10, 30))
    plant.demand(COOLING, *[count * mw * plant.between(0.4, 0.7)] * 2)
    plant.demand(ELECTRICITY, 0.5 * mw, 1.2 * mw)
    plant.import_fee()
    if plant.one_of(True, False):
        plant.battery(plant.between(0.5, 2.5))


def _pv_behind_a_limit(plant: _Draft) -> None:
    """It cannot be curtailed, so the limit lets its whole output pass, but not the battery's on top."""
    mw = plant.between(2, 8)
    plant.unit("PV", kind="pv", electricity_mw=mw)
    plant.demand(PV, 0, 0.85 * mw)
    plant.demand(ELECTRICITY, 0.15 * mw, 0.4 * mw)
    plant.battery(mw * plant.between(0.3, 0.7))
    plant.grid["max_export_mw"] = round(0.7 * mw + 0.1, 1)
    plant.import_fee()


def _curtailable_pv(plant: _Draft) -> None:
    mw = plant.between(3, 10)
    plant.unit("PV", kind="pv", electricity_mw=mw, curtailable=True, provides_afrr=plant.one_of(True, False))
    plant.demand(PV, 0, 0.85 * mw)
    plant.demand(ELECTRICITY, 0.05 * mw, 0.2 * mw)
    plant.battery(mw * plant.between(0.2, 0.5))
    plant.grid["max_export_mw"] = round(mw * plant.between(0.3, 0.6), 1)
    if plant.one_of(True, False):
        plant.heat_pumps(0.4 * mw)
        plant.tank("heat", 0.3 * mw, plant.between(2, 8))


def _below_a_peak(plant: _Draft) -> None:
    mw = plant.between(3, 10)
    plant.demand(ELECTRICITY, 0.4 * mw, mw)
    plant.battery(mw * plant.between(0.2, 0.5), plant.one_of(2, 4))
    plant.grid |= {"demand_charge_eur_per_kw": 120, "peak_import_mw": round(mw * plant.between(1.01, 1.15), 2)}
    plant.import_fee()


def _chp_surcharge(plant: _Draft) -> None:
    heat_mw = plant.engines(bonus_eur_per_mwh=plant.one_of(15, 34, 44), bonus_on=plant.one_of("output", "feed-in"))
    for hours in (plant.between(1, 3), plant.between(5, 10)):
        plant.tank("heat", heat_mw * plant.between(0.3, 0.6), hours)
    plant.import_fee()


def _biogas(plant: _Draft) -> None:
    """Cooling stands for the gas that must be burnt, and the cold store for the empty room in the gas store."""
    mw = plant.between(1, 2.5)
    points = [{"electricity": mw * load, "heat": mw * heat, "cooling": mw * gas} for load, heat, gas in _BIOGAS_POINTS]
    plant.unit("Engine", 2, points=points, upkeep_eur_per_h=10 * mw, bonus_eur_per_mwh=100, **plant.switching(12 * mw))
    gas_mw = round(mw * plant.between(1.2, 2.6), 2)
    plant.unit("Flare", points=[{}, {"cooling": gas_mw}])
    plant.unit("Cooler", points=[{}, {"heat": -2 * mw}])
    plant.unit("Boiler", points=[{}, {"gas": -0.66 * mw, "heat": 0.6 * mw}])
    plant.store("cold", gas_mw, plant.between(8, 20), charge_mw=round(4.8 * mw, 2))
    plant.tank("heat", 2 * mw, plant.between(3, 8))
    plant.demand(COOLING, gas_mw, gas_mw)
    plant.demand(HEAT, 0.2 * mw, 0.55 * mw)
    plant.demand(ELECTRICITY, 0.05 * mw, 0.08 * mw)


def _every_store(plant: _Draft) -> None:
    heat_mw = plant.engines()
    plant.chillers(heat_mw)
    plant.tank("heat", 0.6 * heat_mw, plant.between(2, 8))
    plant.tank("cold", 0.4 * heat_mw, plant.between(2, 8))
    plant.battery(plant.between(0.5, 3))
    plant.import_fee()


def _no_store(plant: _Draft) -> None:
    plant.unit("Electrode", kind="electrode_boiler", heat_mw=round(plant.engines() * plant.between(0.3, 0.8), 2))
    plant.import_fee()


_BIOGAS_POINTS = ((0.5, 0.56, 1.3), (1, 1, 2.37))  # electricity, heat and gas, per MW of the engine
KINDS: dict[str, Callable[[_Draft], None]] = {
    "battery under 1 MW": _small_battery,
    "battery over 1 MW": _large_battery,
    "several batteries": _several_batteries,
    "engines, small tank": _small_tank,
    "engines, large tank": _large_tank,
    "heat pumps, two tanks": _heat_pumps,
    "scheduled load": _scheduled_load,
    "PV behind a limit": _pv_behind_a_limit,
    "curtailable PV": _curtailable_pv,
    "battery below a peak": _below_a_peak,
    "CHP surcharge": _chp_surcharge,
    "biogas": _biogas,
    "every kind of store": _every_store,
    "engines, no store": _no_store,
}


def generated_plant(seed: int) -> GeneratedPlant:
    """Seeds in a row go through the kinds in turn."""
    kind, plant = list(KINDS)[seed % len(KINDS)], _Draft(seed)
    KINDS[kind](plant)
    keys = {
        "name": f"Synthetic plant {seed}",
        "units": plant.units,
        "stores": plant.stores,
        "grid": plant.grid,
        "bidding": {
            "follow_partial_requests": plant.one_of(True, True, False),
            "max_balancing_mw": plant.one_of(3, 10),
        },
        "terms": {
            "activation_share": plant.one_of(0.5, 0.5, 1),
            "intraday_spread_eur_per_mwh": plant.one_of(0, 2, 2, 5),
            "aggregator_share": plant.one_of(0, 0, 0.25),
        },
    }
    return GeneratedPlant(seed, kind, validate(Site, keys, f"plant {seed}"), plant.profiles)
