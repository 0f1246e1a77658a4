"""The day page's charts: the prices, where the site switches, and what the plant does."""

from collections.abc import Sequence

from flex_dagster.reports.step_chart import Layer, StepChart, Switching
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.day_prices import DayPrices
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Order, PlannedPeriod

_BLACK, _PURPLE = "#111111", "#8e2a8e"
_GENERATION = {"pv": ("PV", "#e69f00"), "wind": ("Wind", "#0072b2")}
_ZONES = (
    "Find a time and a price: in blue the site sells, in orange it buys, and in white it does neither; darker is more. "
    "As the price rises past a red line, it sells more or buys less. The bids list every such price."
)


def price_charts(bids: DayBids, prices: DayPrices) -> list[StepChart]:
    """The forecast, and then where the site switches, with the newest bids first. Flat bid curves get no chart."""
    forecast, real = _forecast(bids, prices), _real(bids, prices)
    charts = [_prices(bids, prices, [*forecast, *real])] if forecast or real else []
    if bids.plan:
        periods = bids.plan.document.periods
        note = f"{_ZONES} Follow the intraday price; the day-ahead price is a first guess at it.{_fee(bids.plan)}"
        note += " This holds while the stores are at their planned levels." * any(
            p.policy and p.stores for p in periods
        )
        switchings = [Switching(period.low_mw, period.triggers) for period in periods]
        charts.append(StepChart("Intraday: where the site switches (EUR/MWh)", bids.day, real, note, switchings))
    if bids.orders and (orders := bids.sent_orders) and any(order.steps for order in orders.periods):
        switchings = [Switching(order.curve[0][1], order.steps) for order in orders.periods]
        note = _ZONES + _fee(bids.orders)
        lines = real[:1] if prices.day_ahead or bids.plan else forecast[-1:]
        charts.append(StepChart("Day-ahead: where the site switches (EUR/MWh)", bids.day, lines, note, switchings))
    return charts


def _forecast(bids: DayBids, prices: DayPrices) -> list[Layer]:
    """The range, if it was kept, and then the line."""
    if prices.day_ahead_forecast:
        low, middle, high = zip(*prices.day_ahead_forecast, strict=True)
        return [Layer("Likely range", "#d9dee4", high, low), Layer("Day-ahead forecast", _BLACK, middle, dashed=True)]
    if not bids.orders:
        return []
    return [Layer("Day-ahead forecast", _BLACK, [o.price_forecast for o in bids.orders.document.periods], dashed=True)]


def _real(bids: DayBids, prices: DayPrices) -> list[Layer]:
    day_ahead = prices.day_ahead or ([p.day_ahead_price for p in bids.plan.document.periods] if bids.plan else [])
    lines = [Layer("Real day-ahead price", _BLACK, day_ahead), Layer("Real intraday index", _PURPLE, prices.intraday)]
    return [line for line in lines if line.values]


def _prices(bids: DayBids, prices: DayPrices, layers: Sequence[Layer]) -> StepChart:
    run = "day-ahead orders" if prices.forecast_gate == "day-ahead" else "tender"
    if prices.day_ahead_forecast:
        note = f"The forecast behind the {run}. It expects 8 in 10 prices within the range, and half above the line."
    else:
        note = (
            f"No range of prices was kept with the {run}." if bids.orders else "No forecast was kept with the tender."
        )
    return StepChart("Prices (EUR/MWh)", bids.day, layers, note)


def _fee(stored: Stored) -> str:
    fee = stored.settings.get("site", {}).get("grid", {}).get("import_fee_eur_per_mwh")
    if not fee:
        return ""
    return f" Bought power costs {fee:g} EUR/MWh more in fees, so the lines lie that much lower where the site buys."


def plant_charts(bids: DayBids) -> list[StepChart]:
    """Of the last gate that has run."""
    newest = list(bids.by_gate.values())[-1].document
    periods: Sequence[Order | PlannedPeriod] = getattr(newest, "periods", ())
    charts = [_flexibility(bids, periods), *_stores(bids, periods)] if periods else []
    if own := [Layer(*_GENERATION[kind], mw) for kind, mw in newest.own_generation_mw.items()]:
        note = "What the bids expect it to be able to give. Where it may be curtailed, it can give less."
        charts.append(StepChart("The site's own generation (MW)", bids.day, own, note))
    return charts


def _flexibility(bids: DayBids, periods: Sequence[Order | PlannedPeriod]) -> StepChart:
    low, high = [period.low_mw for period in periods], [period.high_mw for period in periods]
    orders = [period for period in periods if isinstance(period, Order)]  # only they know the plant's whole range
    position = [p.day_ahead_mw if isinstance(p, Order) else p.position_mw for p in periods]
    layers = [
        Layer("Plant's range", "#e4e7eb", [order.max_mw for order in orders], [order.min_mw for order in orders]),
        Layer("Held for aFRR up", "#cc79a7", [period.high_mw + period.positive_mw for period in periods], high),
        Layer("Free for intraday trades", "#9fd2f0", high, low),
        Layer("Held for aFRR down", "#4dbb9d", low, [period.low_mw - period.negative_mw for period in periods]),
        Layer("Day-ahead position" + " at the forecast price" * bool(orders), _BLACK, position),
    ]
    note = "Above zero the site sells. Trades move it within the blue band, and an aFRR request from there."
    return StepChart("How the plant's range is used (MW)", bids.day, [each for each in layers if each.values], note)


def _stores(bids: DayBids, periods: Sequence[Order | PlannedPeriod]) -> list[StepChart]:
    note = (
        "At each period's end. The planned level follows if prices stay as expected and no aFRR is requested. "
        "From any level in the band, the rest of the day's bids can be delivered."
    )
    charts = []
    for name in (name for name in periods[0].stores if all(name in period.stores for period in periods)):
        steps = [period.stores[name] for period in periods]
        layers = [
            Layer("Safe band", "#cfe3f3", [step.high_mwh for step in steps], [step.low_mwh for step in steps]),
            Layer("Planned level", _BLACK, [step.level_mwh for step in steps]),
        ]
        charts.append(StepChart(f"{name}: level (MWh)", bids.day, layers, note))
    return charts
