"""One self-contained page per delivery day."""

from collections.abc import Sequence

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports import tables
from flex_dagster.reports.bid_files import MAIN_FILES
from flex_dagster.reports.day_notices import DayNotices
from flex_dagster.reports.pages import render
from flex_dagster.reports.step_chart import Layer, StepChart
from flex_dagster.reports.tables import Table, price, signed_mw
from flex_dagster.reports.version_notices import BIDS_NAME
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import NOTHING_SENT
from flex_models.bidding.bids import Order, Orders, Plan, PlannedPeriod
from flex_models.market.calendar import clock_label, time_label
from flex_models.market.rules import GATES, Gate
from flex_models.plant.units import PRODUCTS

_TITLES = {"balancing": "aFRR tender", "day-ahead": "Day-ahead orders", "intraday": "Intraday plan and energy bids"}


def day_page(bids: DayBids, site: SiteFile, notices: DayNotices) -> str:
    tender = bids.tender.document if bids.tender else None
    orders = bids.orders.document if bids.orders else None
    plan = bids.plan.document if bids.plan else None
    newest = list(bids.by_gate.values())[-1].document
    last_gate, cost_eur = bids.expected_cost
    return render(
        "day.html",
        site=site.name,
        day=bids.day,
        gates=[_gate(bids, site, gate, notices) for gate in GATES],
        told=notices,
        cost_eur=cost_eur,
        cost_from=BIDS_NAME[last_gate],
        expected=tender and tender.expected,
        has_later_run=last_gate != "balancing",
        tender=tender and tables.capacity_table("aFRR tender", tender.bids),
        second_opinion=bids.second_opinion and tables.second_opinion_table(bids.second_opinion),
        awards=bids.awards and tables.capacity_table(f"Awards ({bids.awards.source})", bids.awards.won),
        settlement=bids.settlement and tables.settlement_table(bids.settlement.document),
        charts=[_flexibility(bids, orders, plan), *_stores(bids, orders, plan), _prices(bids, orders, plan)]
        if orders
        else [],
        switches=plan and plan.start_state and tables.switches_table(plan),
        schedule=plan and site.plant and _schedule(plan, site),
        details=_details(bids.sent_orders, plan),
        inputs=Table("What these bids rest on", ("Input", "Source"), list(newest.inputs.items())),
    )


def _gate(bids: DayBids, site: SiteFile, gate: Gate, notices: DayNotices) -> dict[str, str]:
    rules, stored = site.rules_on(bids.day), bids.by_gate.get(gate)
    due = (
        "trade until shortly before delivery"
        if gate == "intraday"
        else f"due by {time_label(rules.closure(bids.day, gate))}"
    )
    look, state = "pending", f"runs at {time_label(rules.start(bids.day, gate))}"
    if stored and stored.version == NOTHING_SENT:
        state = "None was submitted"
    elif stored:
        look, state = _state(bids, gate, notices)
        state += f" (version {stored.version}, {stored.strategy} strategy, as of {time_label(stored.as_of)})"
    return {"title": _TITLES[gate], "due": due, "state": state, "look": look}


def _state(bids: DayBids, gate: Gate, notices: DayNotices) -> tuple[str, str]:
    """A card's class and words. It says Ready only while nothing speaks against the day's bids."""
    stored = bids.by_gate[gate]
    if stored.mode != "live":
        return ("grave", "TOO LATE: no file") if stored.mode == "late" else ("doubtful", "Replay: not for sending")
    is_submitted = bids.versions[gate].submitted == stored.version
    where = "Submitted" if is_submitted else f"In {MAIN_FILES[gate]}"
    if notices.shortfalls:
        return "grave", f"{where}; promises CANNOT BE MET"
    if notices.outdated:
        return "doubtful", f"{where}; the day's bids are OUTDATED"
    return "live", where if is_submitted else f"Ready in {MAIN_FILES[gate]}"


def _flexibility(bids: DayBids, orders: Orders, plan: Plan | None) -> StepChart:
    periods: Sequence[Order | PlannedPeriod] = plan.periods if plan else orders.periods
    low, high = [period.low_mw for period in periods], [period.high_mw for period in periods]
    position = [p.position_mw for p in plan.periods] if plan else [order.day_ahead_mw for order in orders.periods]
    layers = [
        Layer("Plant's range", "#e4e7eb", [o.max_mw for o in orders.periods], [o.min_mw for o in orders.periods]),
        Layer("aFRR up", "#e69f00", [period.high_mw + period.positive_mw for period in periods], high),
        Layer("Intraday trading", "#56b4e9", high, low),
        Layer("aFRR down", "#009e73", low, [period.low_mw - period.negative_mw for period in periods]),
        Layer("Day-ahead position" + " at the forecast price" * (plan is None), "#111111", position),
    ]
    note = "Above zero the site sells. Trading moves the plant within the blue band; aFRR uses the room around it."
    return StepChart("Where each MW of flexibility goes (net export, MW)", bids.day, layers, note)


def _stores(bids: DayBids, orders: Orders, plan: Plan | None) -> list[StepChart]:
    periods: Sequence[Order | PlannedPeriod] = plan.periods if plan else orders.periods
    note = (
        "At each period's end. The planned level follows if prices stay as expected and nothing is requested. "
        "From any level in the band, the rest of the day's bids can be delivered."
    )
    charts = []
    for name in (name for name in periods[0].stores if all(name in period.stores for period in periods)):
        steps = [period.stores[name] for period in periods]
        layers = [
            Layer("Permitted band", "#cfe3f3", [step.high_mwh for step in steps], [step.low_mwh for step in steps]),
            Layer("Planned level", "#111111", [step.level_mwh for step in steps]),
        ]
        charts.append(StepChart(f"{name}: level (MWh)", bids.day, layers, note))
    return charts


def _prices(bids: DayBids, orders: Orders, plan: Plan | None) -> StepChart:
    layers = [
        Layer("Marginal cost", "#d55e00", [order.marginal_cost for order in orders.periods]),
        Layer("Day-ahead forecast", "#0072b2", [order.price_forecast for order in orders.periods], dashed=True),
        *([Layer("Day-ahead price", "#111111", [period.day_ahead_price for period in plan.periods])] if plan else []),
    ]
    note = "Where the price is above the marginal cost, generating pays."
    return StepChart("Prices against marginal cost (EUR/MWh)", bids.day, layers, note)


def _schedule(plan: Plan, site: SiteFile) -> dict[str, object]:
    """Each unit's load, as a share of the most that it gives of its main product."""
    units = []
    for unit in site.plant:
        product = PRODUCTS[unit.main_product]
        most_mw = max(abs(point[unit.main_product]) for point in unit.points) or 1.0
        loads_mw = [
            abs(getattr(p.units_mw[unit.name], product)) if unit.name in p.units_mw else 0.0 for p in plan.periods
        ]
        cells = [
            (round(mw / most_mw, 2), f"{clock_label(p.start)}: {mw:.2f} MW")
            for mw, p in zip(loads_mw, plan.periods, strict=True)
        ]
        units.append({"name": unit.name, "size": f"{most_mw:g} MW {product}", "cells": cells})
    per_hour = 60 // plan.periods[0].minutes
    return {"units": units, "per_hour": per_hour, "hours": [clock_label(p.start)[:2] for p in plan.periods[::per_hour]]}


def _details(orders: Orders | None, plan: Plan | None) -> list[Table]:
    details = []
    if orders:
        curves = [
            (clock_label(order.start), "  ".join(f"{price(eur)}: {signed_mw(mw)}" for eur, mw in order.curve))
            for order in orders.periods
        ]
        note = "Pairs of EUR/MWh and MW sold; the auction interpolates between them."
        details += [tables.orders_table(orders), Table("Day-ahead bid curves", ("Start", "Points"), curves, note)]
    if plan:
        details += [tables.plan_table(plan, most_triggers=99), tables.energy_table(plan.energy_bids)]
        hedges = [
            (
                clock_label(p.start),
                time_label(h.at),
                "  ".join(f"{eur:.1f}: {signed_mw(mw)}" for eur, mw in h.positions),
            )
            for p in plan.periods
            for h in p.hedge
        ]
        note = "Optional: holding these positions through the session locks in the option's value."
        details += [Table("Hedge by time and price", ("Start", "At", "EUR/MWh: MW to hold"), hedges, note)] * bool(
            hedges
        )
    return details
