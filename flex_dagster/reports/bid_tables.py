"""The tables of the bid files. A released column keeps its key and its place, so new ones go last."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from flex_dagster.reports.market_formats import NORD_POOL_PRICE_STEPS, market_capacity_price, payment_direction
from flex_dagster.reports.postings import Offers
from flex_dagster.reports.spreadsheets import Cell, Column, Sheet
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.energy_products import StatedBid
from flex_models.evaluation.ledger import Settlement, flat_row
from flex_models.market.rules import Rules


def _mw(key: str, title: str, decimals: int = 3) -> Column:
    return Column(key, f"{title} (MW)", decimals)


def _price(key: str, title: str) -> Column:
    return Column(key, f"{title} (EUR/MWh)", 2)


_START = Column("start", "Start (Berlin)")
_PERIOD = (_START, Column("minutes", "Minutes", 0))
_PRODUCT = Column("product", "Product")
_ACTION = Column("action", "Action")
_ENERGY_PRICE = (_price("energy_price_eur_per_mwh", "Energy price"), Column("payment_direction", "Payment direction"))
_AWARDED, _MISSING = _mw("awarded_mw", "Awarded", 0), _mw("missing_mw", "Missing of the award", 0)
_SIGNS = "Positive MW are a sale, negative MW a purchase."


def _energy_price(price: float | None) -> tuple[Cell, Cell]:
    return (None, None) if price is None else (abs(price), payment_direction(price))


def _capacity_price(rules: Rules) -> Column:
    if rules.capacity_price_unit == "per_block":
        return Column("capacity_price_eur_per_mw", "Capacity price (EUR/MW)", 2)
    return Column("capacity_price_eur_per_mw_h", "Capacity price (EUR/MW/h)", 2)


def capacity_bids(tender: Tender, day: date, rules: Rules) -> Sheet:
    columns = (Column("day", "Delivery day"), _PRODUCT, _mw("mw", "Bid", 0), _capacity_price(rules), *_ENERGY_PRICE)
    rows = [
        (day, bid.product, bid.mw, market_capacity_price(bid, day, rules), *_energy_price(bid.energy_price))
        for bid in tender.bids
    ]
    return Sheet("tender", "Capacity bids", columns, rows)


def changes(name: str, changed: Offers, rules: Rules | None = None) -> Sheet:
    """With `rules`, of capacity bids. Else of the energy bids beyond the awards."""
    rows: list[tuple[Cell, ...]] = []
    for product, offers in changed.items():
        rows += [("replace", product, o.mw, *_energy_price(o.energy_price), o.capacity_price) for o in offers] or [
            ("withdraw", product, 0, None, None, None)
        ]
    columns = (_ACTION, _PRODUCT, _mw("mw", "Bid", 0), *_ENERGY_PRICE, *([_capacity_price(rules)] if rules else []))
    caption = "Not new bids: in each product here, these rows take the place of all bids that were posted earlier."
    return Sheet(name, "Changes", columns, [row[: len(columns)] for row in rows], caption)


def price_changes(name: str, bids: Sequence[StatedBid]) -> Sheet:
    columns = (_ACTION, _PRODUCT, *_PERIOD, _AWARDED, *_ENERGY_PRICE, _MISSING)
    rows = [
        (
            "CANNOT BE MET" if bid.missing_mw else "set price",
            bid.product,
            bid.start,
            bid.minutes,
            bid.awarded_mw,
            *_energy_price(bid.energy_price),
            bid.missing_mw,
        )
        for bid in bids
        if bid.awarded_mw
    ]
    caption = "Not new bids: the TSO has carried the awarded MW over. Change the price of those bids."
    return Sheet(name, "Price changes", columns, rows, caption)


def orders(made: Orders) -> Sheet:
    figures = (
        _price("price_forecast", "Price forecast"),
        _mw("day_ahead_mw", "Net sale at that price"),
        _mw("intraday_sell_mw", "Room to sell intraday"),
        _mw("intraday_buy_mw", "Room to buy intraday"),
        _mw("positive_mw", "aFRR held up", 0),
        _mw("negative_mw", "aFRR held down", 0),
    )
    rows: list[tuple[Any, ...]] = [
        (o.start, o.minutes, *(getattr(o, str(column.key)) for column in figures)) for o in made.periods
    ]
    return Sheet("day-ahead", "Expected positions", (*_PERIOD, *figures), rows, f"Not an order. {_SIGNS}")


def curves(made: Orders) -> Sheet:
    columns = (*_PERIOD, _price("price_eur_per_mwh", "Price"), _mw("net_sale_mw", "Net sale"))
    rows = [(order.start, order.minutes, *point) for order in made.periods for point in order.curve]
    return Sheet("day-ahead-curves", "Bid curves", columns, rows, f"{_SIGNS} A curve is linear between its points.")


def matrix(made: Orders) -> Sheet:
    """Each curve read off at every price that any curve has, so that a row is the same curve."""
    prices = sorted({float(price) for order in made.periods for price, _ in order.curve})
    rows: list[tuple[Any, ...]] = [
        (order.start, order.minutes, *np.interp(prices, *np.array(order.curve).T).tolist()) for order in made.periods
    ]
    caption = f"The same curves: net sale in MW, by price in EUR/MWh. {_SIGNS} Nord Pool's form has the opposite sign"
    caption += f", and at most {NORD_POOL_PRICE_STEPS} prices." if len(prices) > NORD_POOL_PRICE_STEPS else "."
    return Sheet("day-ahead-matrix", "Bid matrix", (*_PERIOD, *(Column(p, p, 3) for p in prices)), rows, caption)


def triggers(plan: Plan) -> Sheet:
    columns = (
        *_PERIOD,
        _mw("cleared_mw", "Cleared day-ahead"),
        _price("above_eur_per_mwh", "If the price is above"),
        _mw("final_mw", "End at"),
        _mw("sell_intraday_mw", "Sell intraday"),
    )
    rows = [
        (period.start, period.minutes, period.position_mw, price, mw, mw - period.position_mw)
        for period in plan.periods
        for price, mw in ((None, period.low_mw), *period.triggers)
    ]
    caption = f"Not resting orders: shortly before delivery, follow the last row whose price is passed. {_SIGNS}"
    return Sheet("intraday", "Intraday triggers", columns, rows, caption)


def hedges(plan: Plan) -> Sheet:
    columns = (_START, Column("at", "At (Berlin)"), _price("price_eur_per_mwh", "Price"), _mw("position_mw", "Hold"))
    rows = [(p.start, hedge.at, *step) for p in plan.periods for hedge in p.hedge for step in hedge.positions]
    return Sheet("hedge", "Hedge positions", columns, rows, _SIGNS)


def energy_bids(bids: Sequence[StatedBid]) -> Sheet:
    columns = (
        *(_PRODUCT, *_PERIOD, _mw("mw", "In all", 0), _AWARDED, *_ENERGY_PRICE),
        *(_mw("beyond_award_mw", "Beyond the award", 0), _mw("sell_first_mw", "Sell intraday first"), _MISSING),
    )
    rows = [
        (
            bid.product,
            bid.start,
            bid.minutes,
            bid.mw,
            bid.awarded_mw,
            *_energy_price(bid.energy_price),
            bid.beyond_award_mw,
            bid.sell_first_mw,
            bid.missing_mw,
        )
        for bid in bids
    ]
    caption = "The MW in all include the awarded MW: only those beyond the award are a new bid."
    return Sheet("energy-bids", "Energy bids", columns, rows, caption)


def schedule(plan: Plan) -> Sheet:
    flows = ("gas", "electricity", "heat", "cooling")
    columns = (
        *(*_PERIOD, _mw("net_export_mw", "Site's net export"), Column("unit", "Unit")),
        *(_mw(f"{flow}_mw", flow.capitalize()) for flow in flows),
    )
    rows: list[tuple[Any, ...]] = [
        (period.start, period.minutes, period.planned_mw, name, *(getattr(point, flow) for flow in flows))
        for period in plan.periods
        for name, point in period.units_mw.items()
    ]
    return Sheet("schedule", "Unit schedule", columns, rows, "If the intraday price stays at the day-ahead price.")


def switches(plan: Plan) -> Sheet:
    """First how each scheduled unit enters the day."""
    midnight = plan.periods[0].start
    rows = [(midnight, name, "is running" if s.running else "is standing") for name, s in plan.start_state.items()]
    rows += [(switch.at, switch.unit, switch.action) for switch in plan.switches]
    columns = (Column("at", "At (Berlin)"), Column("unit", "Unit"), _ACTION)
    return Sheet("starts-and-stops", "Starts and stops", columns, rows)


def stores(plan: Plan) -> Sheet:
    levels = (Column(f"{name}_mwh", f"{name.capitalize()} (MWh)", 3) for name in ("level", "lowest", "highest"))
    rows = [
        (period.start, period.minutes, name, step.flow_mw, step.level_mwh, step.low_mwh, step.high_mwh)
        for period in plan.periods
        for name, step in period.stores.items()
    ]
    columns = (*_PERIOD, Column("store", "Store"), _mw("charge_mw", "Charge"), *levels)
    return Sheet("stores", "Store levels", columns, rows, "The level and its band are those at the period's end.")


def ledger(settlement: Settlement) -> Sheet:
    flat: list[dict[str, Any]] = [
        {key: value for key, value in flat_row(row).items() if key != "stores"} for row in settlement.ledger
    ]
    names = list(settlement.ledger[0].stores)
    columns = (*map(_ledger_column, flat[0]), *(Column(f"{name}_mwh", f"{name} (MWh)", 3) for name in names))
    rows = [
        (*figures.values(), *(row.stores[name].level_mwh for name in names))
        for figures, row in zip(flat, settlement.ledger, strict=True)
    ]
    return Sheet("ledger", "Settled periods", columns, rows, "EUR are costs: a revenue is negative.")


def _ledger_column(key: str) -> Column:
    """Its title follows from its key, which ends in its unit."""
    words, _, unit = key.capitalize().replace("_", " ").rpartition(" ")
    words = words.replace("ay ahead", "ay-ahead").replace("afrr", "aFRR").replace("Afrr", "aFRR")
    by_unit = {
        "eur": Column(key, f"{words} (EUR)", 2),
        "mw": _mw(key, words),
        "price": _price(key, f"{words} price"),
        "share": Column(key, f"{words} share", 4),
        "Start": _START,
        "Running": Column(key, unit),
    }
    return by_unit.get(unit, Column(key, f"{words} {unit}".strip(), 0))
