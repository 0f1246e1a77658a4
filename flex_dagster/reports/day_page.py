"""One self-contained page per delivery day: what is due now, and then why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports import tables
from flex_dagster.reports.day_charts import plant_charts, price_charts
from flex_dagster.reports.day_gates import GateFiles, gate_view, open_gate
from flex_dagster.reports.day_notices import DayNotices
from flex_dagster.reports.pages import render
from flex_dagster.reports.step_chart import hour_marks
from flex_dagster.reports.tables import Table
from flex_dagster.reports.tender_reasons import reason_tables
from flex_dagster.reports.version_notices import BIDS_NAME
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.day_prices import DayPrices
from flex_models.bidding.bids import Plan
from flex_models.market.calendar import clock_label, time_label
from flex_models.market.rules import GATES, Gate
from flex_models.market.series import SERIES
from flex_models.plant.units import PRODUCTS
from flex_models.warning_marks import GUARD


@dataclass(frozen=True)
class Surroundings:
    """When and where the page is shown."""

    now: datetime
    is_served: bool  # else it is a file, whose time left stands still
    files: Mapping[Gate, GateFiles]
    ledger_files: Sequence[str]


def day_page(bids: DayBids, site: SiteFile, notices: DayNotices, prices: DayPrices, around: Surroundings) -> str:
    gates = {gate: gate_view(bids, site, gate, notices, around.files[gate], around.now) for gate in GATES}
    leading = open_gate(bids, site, around.now)
    last_gate, cost_eur = bids.expected_cost
    return render(
        "day.html",
        site=site.name,
        day=bids.day,
        now=time_label(around.now),
        is_served=around.is_served,
        told=notices,
        lead=gates[leading] if leading else None,
        gates=[view for gate, view in gates.items() if gate != leading],
        settlement=bids.settlement and tables.settlement_table(bids.settlement.document),
        ledger_files=around.ledger_files,
        cost_eur=cost_eur,
        cost_from=BIDS_NAME[last_gate],
        expected=bids.tender and bids.tender.document.expected,
        has_later_run=last_gate != "balancing",
        hours=hour_marks(bids.day),
        price_charts=price_charts(bids, prices),
        reasons=reason_tables(bids.tender, prices) if bids.tender else [],
        plant_charts=plant_charts(bids),
        schedule=_schedule(bids.plan.document, site) if bids.plan else [],
        inputs=_inputs(bids.by_gate[last_gate].document.inputs),
    )


def _inputs(sources: Mapping[str, str]) -> Table:
    rows = [
        (SERIES[name].title if name in SERIES else name, source) for name, source in sources.items() if name != GUARD
    ]
    return Table("What these bids rest on", ("Input", "Source"), rows)


def _schedule(plan: Plan, site: SiteFile) -> list[dict[str, object]]:
    """Each unit's load, as a share of the most that it gives of its main product."""
    units: list[dict[str, object]] = []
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
        units.append({"name": unit.name, "size": f"up to {most_mw:g} MW of {product}", "cells": cells})
    return units
