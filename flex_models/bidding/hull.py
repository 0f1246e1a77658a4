"""The lower convex hull of a cost curve. Its corners are the only positions that any price makes best."""

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.market.rules import Rules, floor_to

Steps = tuple[tuple[float, float], ...]  # (price, MW), with both rising


def hull_into(corners: Ints | list[int], cost: Floats | list[float]) -> int:
    """Fills `corners` with the hull's ticks, from the lowest up, and returns how many there are.

    The valuation compiles it. Here it stays plain Python, so that `flexbid now` need not load a compiler.
    """
    count = 0
    for y in range(len(cost)):
        if cost[y] < np.inf:
            while count > 1:
                a, b = corners[count - 2], corners[count - 1]
                if (cost[b] - cost[a]) * (y - b) < (cost[y] - cost[b]) * (b - a) - 1e-9:
                    break
                count -= 1
            corners[count] = y
            count += 1
    return count


def _main_corners(cost: list[float], most_steps: int) -> list[int]:
    """The hull, less the corners that matter least: those that span the smallest triangle with their neighbours."""
    corners = [0] * len(cost)
    corners = corners[: hull_into(corners, cost)]
    while len(corners) > most_steps + 1:
        areas = [
            (cost[c] - cost[a]) * (b - a) - (cost[b] - cost[a]) * (c - a)
            for a, b, c in zip(corners, corners[1:], corners[2:], strict=False)
        ]
        del corners[1 + areas.index(min(areas))]
    return corners


def final_mw(low_mw: float, triggers: Steps, price: float) -> float:
    """The last position whose trigger the price is above, else the lowest."""
    return next((mw for trigger, mw in reversed(triggers) if price > trigger), low_mw)


def price_steps(
    cost: Floats, mw: Floats, most_steps: int, tick: float, limits: tuple[float, float]
) -> tuple[float, Steps]:
    """The lowest position, and the price above which each higher one is better. Prices are valid ticks."""
    corners = _main_corners(cost.tolist(), most_steps)
    positions, slopes = mw[corners].tolist(), (np.diff(cost[corners]) / np.diff(mw[corners])).tolist()
    low_mw, steps = positions[0], {}
    for slope, position in zip(slopes, positions[1:], strict=True):
        if slope < limits[0]:
            low_mw = position
        elif slope < limits[1]:
            steps[floor_to(slope, tick)] = position
    return low_mw, tuple(steps.items())


def auction_curve(
    cost: Floats, mw: Floats, most_steps: int, rules: Rules, bonus_eur_per_h: Floats | None = None
) -> Steps:
    """The day-ahead bid curve. A step needs two points one tick apart, and the curve must reach both price limits.

    `cost` is before the bonus, which is earned only at a price above zero: there the curve may jump.
    """
    tick, limits = rules.day_ahead_price_tick, (rules.day_ahead_min_price, rules.day_ahead_max_price)
    most_steps = min(most_steps, rules.day_ahead_max_points // 2 - 1)
    if bonus_eur_per_h is None or not bonus_eur_per_h.any():
        position, steps = price_steps(cost, mw, most_steps, tick, limits)
    else:
        position, below = price_steps(cost, mw, most_steps, tick, (limits[0], 0.0))
        at_zero_mw, above = price_steps(cost - bonus_eur_per_h, mw, max(most_steps - 1, 1), tick, (0.0, limits[1]))
        position, steps = _rising(position, {**dict(below), 0.0: at_zero_mw, **dict(above)}, most_steps)
    points = {limits[0]: position}
    for price, higher in steps:
        points[price], position = position, higher
        points[round(price + tick, 6)] = position
    return tuple((points | {limits[1]: position}).items())


def curve_through(prices: Floats, volumes_mw: Floats, most_steps: int, rules: Rules) -> Steps:
    """The day-ahead bid curve that bids each volume above its price, as nearly as so many steps can."""
    cost = np.append(0, np.cumsum(prices[1:] * np.diff(volumes_mw)))
    ticks = ((volumes_mw - volumes_mw[0]) / rules.volume_tick_mw).round().astype(int)
    by_tick = np.full(ticks[-1] + 1, np.inf)
    by_tick[ticks] = cost + 1e-7 * (volumes_mw - volumes_mw[0])
    return auction_curve(
        by_tick, (volumes_mw[0] + np.arange(len(by_tick)) * rules.volume_tick_mw).round(6) + 0.0, most_steps, rules
    )


def _rising(low_mw: float, by_price: dict[float, float], most_steps: int) -> tuple[float, Steps]:
    """Only the steps that lead higher. Of too many, those at the lowest prices go, as such prices are rare."""
    steps = [(-np.inf, low_mw)]
    for price, mw in by_price.items():
        if mw > steps[-1][1]:
            steps.append((price, mw))
    (_, low_mw), *kept = steps[-most_steps - 1 :]
    return low_mw, tuple(kept)


def best_stretch(cost: Floats, mw: Floats, prices: Floats, weights: Floats) -> Floats:
    """The curve on its one stretch without a gap that is best over these prices.

    An auction may fill a step in part, so every tick between the ends of a bid curve must be deliverable.
    """
    runs = np.isfinite(cost)
    stretch = np.cumsum(runs & ~np.roll(np.append(runs, False), 1)[:-1]) * runs
    if stretch.max() == 1:
        return cost
    net = cost - np.outer(prices, mw)
    best = min(range(1, stretch.max() + 1), key=lambda number: net[:, stretch == number].min(axis=1) @ weights)
    return np.where(stretch == best, cost, np.inf)
