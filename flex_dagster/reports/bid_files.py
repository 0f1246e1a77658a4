"""The files that a gate's bids are sent with."""

import json
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.market_formats import (
    market_capacity_price,
    nord_pool_order,
    payment_direction,
    regelleistung_bid,
)
from flex_dagster.reports.spreadsheets import Rows, as_csv, as_workbook
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.evaluation.ledger import LedgerRow, Settlement, flat_row
from flex_models.market.calendar import BERLIN, time_label
from flex_models.market.rules import Rules

MAIN_FILES = {"balancing": "tender.xlsx", "day-ahead": "day-ahead.xlsx", "intraday": "intraday.xlsx"}
_ENERGY_COLUMNS = ("energy_price_eur_per_mwh", "payment_direction")


_FILE_NAMES = {
    "balancing": "tender.csv tender.xlsx tender-notes.txt regelleistung-capacity.json",
    "day-ahead": "day-ahead.csv day-ahead-curves.csv day-ahead.xlsx day-ahead-notes.txt nord-pool.json",
    "intraday": "intraday.csv hedge.csv energy-bids.csv schedule.csv starts-and-stops.csv stores.csv intraday.xlsx "
    "intraday-notes.txt regelleistung-energy.json",
    "settlement": "ledger.csv ledger.xlsx ledger-notes.txt",
}


def file_names(gate: str) -> set[str]:
    """Every name that the gate may write."""
    return set(_FILE_NAMES[gate].split())


def bid_files(
    stored: Stored, site: SiteFile, notices: Sequence[str] = (), earlier: Sequence[Stored] = ()
) -> dict[str, bytes | str]:
    """By file name. `notices` go to the top of the notes; `earlier` are the gate's live versions, oldest first."""
    day, bids, rules = stored.day, stored.document, site.rules_on(stored.day)
    label = f"flexbid {stored.mode}, version {stored.version}" + ", read its warnings" * bool(bids.warnings)
    documents: dict[str, object] = {}
    if isinstance(bids, Tender):
        tables = {"tender": _tender(bids, day, rules)}
        documents["regelleistung-capacity"] = [regelleistung_bid(bid, day, site) for bid in bids.bids]
    elif isinstance(bids, Orders):
        tables = {"day-ahead": _orders(bids), "day-ahead-curves": _curves(bids)}
        documents["nord-pool"] = nord_pool_order(bids, day, site, label)
    elif isinstance(bids, Settlement):
        rows = [_ledger_row(row) for row in bids.ledger]
        tables = {"ledger": [list(rows[0]), *(list(row.values()) for row in rows)]}
    else:
        tables = {
            "intraday": _triggers(bids),
            "hedge": _hedges(bids),
            "energy-bids": _energy_bids(bids),
            "schedule": _schedule(bids),
        }
        if bids.start_state:
            tables["starts-and-stops"] = _switches(bids)
        if bids.start_levels:
            tables["stores"] = _stores(bids)
        if rules.energy_bidding == "own_market":
            documents["regelleistung-energy"] = [regelleistung_bid(bid, day, site) for bid in bids.energy_bids]
    about = [
        *(("notice", notice) for notice in notices),
        ("site", site.name),
        ("delivery day", str(day)),
        ("run", f"{label}; as of {time_label(stored.as_of)}"),
        ("signs", "MW are net export: positive is a sale. Energy prices are paid in the direction beside them."),
        *(("warning", warning) for warning in bids.warnings),
    ]
    main = next(iter(tables))
    return {
        f"{main}-notes.txt": "".join(f"{topic}: {text}\n" for topic, text in about),
        **{f"{name}.csv": as_csv(rows) for name, rows in tables.items()},
        f"{main}.xlsx": as_workbook({**tables, "notes": about}),
        **{f"{name}.json": json.dumps(document, indent=2) for name, document in documents.items()},
    }


def _local(moment: datetime) -> str:
    return moment.astimezone(BERLIN).isoformat(timespec="minutes")


def _tender(tender: Tender, day: date, rules: Rules) -> Rows:
    unit = "eur_per_mw" if rules.capacity_price_unit == "per_block" else "eur_per_mw_h"
    return [
        ("day", "product", "mw", f"capacity_price_{unit}", *_ENERGY_COLUMNS),
        *(
            (
                str(day),
                b.product,
                b.mw,
                market_capacity_price(b, day, rules),
                abs(b.energy_price),
                payment_direction(b.energy_price),
            )
            for b in tender.bids
        ),
    ]


def _orders(orders: Orders) -> Rows:
    columns = (
        "minutes",
        "price_forecast",
        "day_ahead_mw",
        "intraday_sell_mw",
        "intraday_buy_mw",
        "positive_mw",
        "negative_mw",
    )
    return [("start", *columns), *((_local(o.start), *(getattr(o, name) for name in columns)) for o in orders.periods)]


def _curves(orders: Orders) -> Rows:
    return [
        ("start", "minutes", "price_eur_per_mwh", "net_sale_mw"),
        *((_local(order.start), order.minutes, *point) for order in orders.periods for point in order.curve),
    ]


def _triggers(plan: Plan) -> Rows:
    """A period's first row has no price: it holds unless the market is above a later one."""
    return [
        ("start", "minutes", "cleared_mw", "above_eur_per_mwh", "final_mw", "sell_intraday_mw"),
        *(
            (_local(period.start), period.minutes, period.position_mw, price, mw, round(mw - period.position_mw, 6))
            for period in plan.periods
            for price, mw in ((None, period.low_mw), *period.triggers)
        ),
    ]


def _hedges(plan: Plan) -> Rows:
    return [
        ("start", "at", "price_eur_per_mwh", "position_mw"),
        *(
            (_local(p.start), _local(hedge.at), *step)
            for p in plan.periods
            for hedge in p.hedge
            for step in hedge.positions
        ),
    ]


def _energy_bids(plan: Plan) -> Rows:
    return [
        ("product", "start", "minutes", "mw", "awarded_mw", *_ENERGY_COLUMNS),
        *(
            (
                b.product,
                _local(b.start),
                b.minutes,
                b.mw,
                b.awarded_mw,
                abs(b.energy_price),
                payment_direction(b.energy_price),
            )
            for b in plan.energy_bids
        ),
    ]


def _switches(plan: Plan) -> Rows:
    """First how each scheduled unit enters the day."""
    midnight = _local(plan.periods[0].start)
    return [
        ("at", "unit", "action"),
        *(
            (midnight, name, "is running" if state.running else "is standing")
            for name, state in plan.start_state.items()
        ),
        *((_local(switch.at), switch.unit, switch.action) for switch in plan.switches),
    ]


def _stores(plan: Plan) -> Rows:
    """The level and its band are those at the period's end."""
    rows: list[tuple[str | float, ...]] = [
        ("start", "minutes", "store", "charge_mw", "level_mwh", "lowest_mwh", "highest_mwh")
    ]
    for period in plan.periods:
        for name, step in period.stores.items():
            figures = step.flow_mw, step.level_mwh, step.low_mwh, step.high_mwh
            rows.append((_local(period.start), period.minutes, name, *(round(each, 3) + 0.0 for each in figures)))
    return rows


def _ledger_row(row: LedgerRow) -> dict[str, Any]:
    flat = {column: value for column, value in flat_row(row).items() if column != "stores"}
    return flat | {"start": _local(row.start)} | {f"{name}_mwh": use.level_mwh for name, use in row.stores.items()}


def _schedule(plan: Plan) -> Rows:
    return [
        ("start", "minutes", "net_export_mw", "unit", "gas_mw", "electricity_mw", "heat_mw", "cooling_mw"),
        *(
            (_local(p.start), p.minutes, p.planned_mw, name, flows.gas, flows.electricity, flows.heat, flows.cooling)
            for p in plan.periods
            for name, flows in p.units_mw.items()
        ),
    ]
