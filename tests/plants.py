"""Random small plants and bidding problems."""

import numpy as np
from hypothesis import strategies as st

from flex_models.paper.problem_file import ProblemFile
from flex_models.plant.kinds import ByPoints

seeds = st.integers(0, 2**32 - 1)

_SHAPES = {
    "chp": {"gas": -2.3, "electricity": 1.0, "heat": 1.0},
    "boiler": {"gas": -1.1, "heat": 1.0},
    "electrode": {"electricity": -1.0, "heat": 1.0},
    "absorption": {"heat": -1.4, "cooling": 1.0},
    "compression": {"electricity": -0.2, "cooling": 1.0},
    "heat pump": {"electricity": -0.3, "heat": 1.0, "cooling": 0.7},
    "generator": {"gas": -2.6, "electricity": 1.0},
    "dump": {"heat": -1.0},
}


def unit(name, points, **keys):
    return ByPoints(name=name, points=points, **keys).unit()


def random_points(rng, kind):
    """Curves may be convex, concave or neither."""
    size = rng.uniform(0.8, 2.5)
    loads = [[0.0, 1.0], [0.3, 1.0], [0.2, 0.6, 1.0], [0.5, 0.7, 1.0]][rng.integers(4)]
    return [
        {key: round(mw * size * load * rng.uniform(0.85, 1.15), 2) for key, mw in _SHAPES[kind].items()}
        for load in loads
    ]


def random_plant(rng):
    kinds = rng.choice(list(_SHAPES), rng.integers(1, 7))
    plant = [unit(f"U{n}", random_points(rng, kind)) for n, kind in enumerate(kinds)]
    if rng.random() < 0.4:
        plant.append(plant[0]._replace(name="twin"))
    return tuple(plant)


def random_problem(rng, periods=2, prices=2):
    """Always feasible: a boiler, an electrode boiler and a chiller can follow the demand from zero."""
    units = [
        {"name": "CHP", "points": random_points(rng, "chp")},
        {"name": "B", "points": [{}, {"gas": -3.3, "heat": 3.0}]},
        {"name": "EB", "points": [{}, {"electricity": -1.5, "heat": 1.5}]},
        {"name": "CC", "points": [{}, {"electricity": -0.3, "cooling": 1.5}]},
    ]

    def menu():
        def pairs(low, high, most):
            offered, chances = np.sort(rng.uniform(low, high, prices)), np.sort(rng.uniform(0, most, prices))[::-1]
            return list(zip(offered.round(2), chances.round(2) * (rng.random(prices) > 0.1), strict=True))

        return {"capacity": pairs(0, 20, 1), "energy": pairs(-30, 150, 0.7)}

    def period():
        return {
            "demand": {"electricity": rng.uniform(0, 2), "heat": rng.uniform(1.2, 2.8), "cooling": rng.uniform(0, 1)},
            "gas_price": rng.uniform(10, 50),
            "import_fee": rng.choice([0, 20.0]),
            "day_ahead_price": rng.uniform(-30, 100),
            "intraday_drift": rng.uniform(-3, 3),
            "intraday_volatility": rng.choice([0, rng.uniform(5, 40), rng.uniform(5, 40)]),
        }

    return ProblemFile(
        period_minutes=int(rng.choice([15, 60])),
        tick_mw=rng.choice([0.25, 0.5]),
        max_balancing_mw=2,
        trading_steps=20,
        markets=["balancing", "intraday"],
        units=units,
        periods=[period() for _ in range(periods)],
        blocks=[{"periods": list(range(periods)), "positive": menu(), "negative": menu()}],
    )


def random_switching(rng, period_hours):
    """The keys of a scheduled unit. Its minimum times need not be whole periods."""
    run_periods, off_periods = rng.choice([0, 1, 1.5, 2, 3, 4], 2)
    return {
        "start_cost_eur": float(rng.choice([0, 5, 40]) * period_hours),
        "min_run_h": float(run_periods * period_hours),
        "min_off_h": float(off_periods * period_hours),
        "upkeep_eur_per_h": float(rng.choice([0, 8])),
        "upkeep_eur_per_mwh": float(rng.choice([0, 0, 5])),
    }
