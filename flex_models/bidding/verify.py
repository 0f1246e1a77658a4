"""Checks that the plant can deliver what is bid."""

from dataclasses import dataclass

import numpy as np

from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import is_deliverable
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.plant.curves import CostCurves
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.units import Demand, Plant

COST_TOLERANCE_EUR_PER_H = 0.01


@dataclass(frozen=True)
class Verdict:
    points: int
    faults: tuple[str, ...]
    largest_difference_eur_per_h: float = 0.0

    def required(self) -> "Verdict":
        if self.faults:
            more = f" (and {len(self.faults) - 1} more)" if len(self.faults) > 1 else ""
            raise FlexbidError(f"the bids failed their check and were not stored: {self.faults[0]}{more}")
        return self


def second_opinion(tender: Tender, curves: CostCurves) -> Verdict:
    """Dispatch every scenario of the tender with Pyomo and HiGHS, and compare the cost with the curve's."""
    models: dict[Plant, DispatchModel] = {}
    gas_mw: dict[tuple[Plant, Demand], float] = {}
    faults, largest = [], 0.0
    for period, (operation, deliveries) in enumerate(zip(curves.operations, tender.deliveries_mw, strict=True)):
        plant = operation.plant
        if plant not in models:
            models[plant] = DispatchModel(plant)
        for mw in deliveries:
            supply = operation.demand._replace(electricity=round(operation.demand.electricity + mw, 9))
            if (plant, supply) not in gas_mw:
                gas_mw[plant, supply] = models[plant].gas_mw(supply)
            if np.isinf(gas_mw[plant, supply]) or not -operation.max_import_mw <= mw <= operation.max_export_mw:
                faults.append(f"{operation.label}: the plant cannot deliver {mw:g} MW")
                continue
            cost = gas_mw[plant, supply] * operation.gas_eur_per_mwh + max(-mw, 0) * operation.import_fee_eur_per_mwh
            stated = curves.cost_eur_per_h(period, mw)
            largest = max(largest, abs(cost - stated))
            if abs(cost - stated) > COST_TOLERANCE_EUR_PER_H:
                faults.append(f"{operation.label}: {mw:g} MW cost {cost:.2f} EUR/h, not the stated {stated:.2f}")
    return Verdict(len(gas_mw), tuple(faults), largest)


def check_orders(orders: Orders, curves: CostCurves) -> Verdict:
    """Wherever the auction clears, and at both ends of the intraday range, with and without a request."""
    faults, points = [], 0
    for period, order in enumerate(orders.periods):
        cleared = range(curves.index(order.curve[0][1]), curves.index(order.curve[-1][1]) + 1)
        positions = {order.low_mw, order.high_mw, *((curves.first_tick + n) / curves.ticks_per_mw for n in cleared)}
        deliveries = {mw + request for mw in positions for request in (0, order.positive_mw, -order.negative_mw)}
        points += len(deliveries)
        faults += [
            f"{curves.operations[period].label}: the plant cannot deliver {mw:g} MW"
            for mw in sorted(deliveries)
            if np.isinf(curves.cost_eur_per_h(period, mw))
        ]
    return Verdict(points, tuple(faults))


def check_plan(plan: Plan, inputs: DayInputs) -> Verdict:
    """Wherever intraday trading may end, with and without a request."""
    faults = [
        f"{time_label(period.start)}: the plant cannot deliver the plan's range beside its energy bids"
        for period in plan.periods
        if not is_deliverable(period, inputs)
    ]
    return Verdict(sum(1 + len(period.triggers) for period in plan.periods), tuple(faults))
