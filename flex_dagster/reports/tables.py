"""The tables that the terminal and the Dagster UI both show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from flex_models.bidding.bids import Awards, CapacityBid, EnergyBid, Orders, Plan, PlannedPeriod, Tender
from flex_models.bidding.hull import Steps
from flex_models.market.calendar import clock_label, time_label

if TYPE_CHECKING:
    from flex_models.evaluation.ledger import Settlement

COST_PARTS = {
    "fuel": "Fuel",
    "fees": "Fees",
    "day_ahead": "Day-ahead",
    "intraday": "Intraday",
    "afrr_capacity": "aFRR capacity",
    "afrr_energy": "aFRR energy",
    "start_costs": "Starts",
    "upkeep": "Upkeep",
    "wear": "Wear",
    "fuel_surcharge": "Fuel surcharge",
    "bonus": "CHP surcharge",
    "aggregator": "Aggregator",
    "imbalance": "Imbalance",
    "stored_energy": "Stored energy",
}
_STEERED = " These prices hold at the stores' planned levels: during the day, take them from `flexbid now`."
_SIGNS = "Berlin time and EUR/MWh. Positive MW are a sale, negative MW a purchase."
_BY_PRICE = ("Lowest MW", "Above this price: go to MW")
_NO_STEP = "same at any price"
_CURVE = "The auction gives the site the MW of the last price that it clears above, or else the lowest MW."
_TRADE = (
    "Shortly before each period, trade from the cleared MW to those of the last price that the market is above, "
    "or else to the lowest MW."
)
_ENERGY_PRICE = "The site receives the energy price when it is requested; below zero, it pays."
_AWARDS_FROM = {
    "recorded": "as you recorded them",
    "published prices": "worked out from the published prices",
    "unknown": "not known yet, so every bid counts as won",
    "no tender": "there was no tender",
}


@dataclass(frozen=True)
class Table:
    """The first column names the row; cells are text, ready to show."""

    title: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    note: str = ""

    @property
    def is_text(self) -> list[bool]:
        """Per column: words and lists are set flush left, numbers flush right."""
        return [n == 0 or any(re.search("[a-z>]|: ", row[n]) for row in self.rows) for n in range(len(self.columns))]

    def markdown(self) -> str:
        if not self.rows:
            return "None."
        lines = [self.columns, tuple(":--" if text else "--:" for text in self.is_text), *self.rows]
        table = "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)
        return f"{table}\n\n{self.note}".strip()


def eur(value: float) -> str:
    return f"{round(value) + 0:,}"


def price(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}"


def signed_mw(value: float) -> str:
    return f"{value:+.1f}" if value else "0.0"


def share(value: float | None) -> str:
    return "" if value is None else f"{value:.0%}"


def capacity_table(title: str, bids: Sequence[CapacityBid]) -> Table:
    return Table(
        title,
        ("Product", "MW", "Capacity EUR/MW/h", "Energy EUR/MWh", "Chance to win", "Time requested"),
        [
            (
                bid.product,
                str(bid.mw),
                price(bid.capacity_price),
                price(bid.energy_price),
                share(bid.acceptance_probability),
                share(bid.request_probability),
            )
            for bid in bids
        ],
        f"POS is more output or less consumption, NEG the opposite; the numbers are the hours. {_ENERGY_PRICE} "
        "The percentages are forecasts.",
    )


def awards_table(awards: Awards) -> Table:
    return replace(capacity_table(f"Awards ({_AWARDS_FROM[awards.source]})", awards.won), note="")


def saving_table(tender: Tender) -> Table:
    expected = tender.expected
    rows = {
        "Cost with day-ahead only": expected.day_ahead_only_eur,
        "Saved by intraday trading": expected.intraday_saving_eur,
        "Saved by aFRR on top": expected.balancing_saving_eur,
        "Expected cost": expected.cost_eur,
    }
    return Table("Expected at the tender", ("", "EUR"), [(name, eur(value)) for name, value in rows.items()])


def second_opinion_table(paper: Tender) -> Table:
    expected = paper.expected
    saving_eur = eur(expected.day_ahead_only_eur - expected.cost_eur)
    note = (
        f"Not for sending. The simpler strategy 'paper' would bid this, and by its own reckoning save {saving_eur} EUR."
    )
    return replace(capacity_table("Second opinion: another method's tender", paper.bids), note=note)


def orders_table(orders: Orders, full_hours_only: bool = False) -> Table:
    periods = [order for order in orders.periods if not (full_hours_only and order.start.minute)]
    note = (
        f"{_SIGNS} {_CURVE} From the MW at the forecast price, intraday trades can still sell or buy the MW shown, "
        "beside the aFRR that is held."
    )
    return Table(
        "Day-ahead orders, and the room that they leave",
        ("Start", "Price forecast", "MW at forecast", *_BY_PRICE, "Can sell", "Can buy", "aFRR up", "aFRR down"),
        [
            (
                clock_label(order.start),
                price(order.price_forecast),
                signed_mw(order.day_ahead_mw),
                signed_mw(order.curve[0][1]),
                _steps_text(order.steps, most=3) or _NO_STEP,
                f"{order.intraday_sell_mw:.1f}",
                f"{order.intraday_buy_mw:.1f}",
                str(order.positive_mw),
                str(order.negative_mw),
            )
            for order in periods
        ],
        note + f" Shown: {len(periods)} of {len(orders.periods)} periods." * (len(periods) < len(orders.periods)),
    )


def curves_table(orders: Orders) -> Table:
    rows = [(clock_label(o.start), signed_mw(o.curve[0][1]), _steps_text(o.steps) or _NO_STEP) for o in orders.periods]
    return Table("Bid curves", ("Start", *_BY_PRICE), rows, f"{_SIGNS} {_CURVE}")


def flexibility_table(orders: Orders) -> Table:
    periods = orders.periods
    whole = sum(order.max_mw - order.min_mw for order in periods)
    uses = {
        "aFRR up": sum(order.positive_mw for order in periods),
        "aFRR down": sum(order.negative_mw for order in periods),
        "Intraday": sum(order.high_mw - order.low_mw for order in periods),
    }
    uses["Not worth offering"] = max(whole - sum(uses.values()), 0)
    rows = [(use, f"{mw / len(periods):.1f}", share(mw / whole if whole else 0)) for use, mw in uses.items()]
    return Table("Where the flexibility goes", ("", "Mean MW", "Share"), rows)


def triggers_text(period: PlannedPeriod, most: int = 99) -> str:
    return _steps_text(period.triggers, most)


def _steps_text(steps: Steps, most: int = 99) -> str:
    texts = [f"> {price(above)}: {signed_mw(mw)}" for above, mw in steps]
    return "  ".join(texts if len(texts) <= most else [*texts[: most - 1], "…", texts[-1]])


def trades_table(periods: Sequence[PlannedPeriod]) -> Table:
    rows = [
        (clock_label(p.start), signed_mw(p.position_mw), signed_mw(p.low_mw), triggers_text(p) or _NO_STEP)
        for p in periods
    ]
    return Table("Intraday trades", ("Start", "Cleared MW", *_BY_PRICE), rows, _trading_note(periods))


def _trading_note(periods: Sequence[PlannedPeriod]) -> str:
    return f"{_SIGNS} {_TRADE}" + _STEERED * any(period.policy and period.stores for period in periods)


def hedge_table(plan: Plan) -> Table:
    rows = [
        (clock_label(p.start), time_label(h.at), "  ".join(f"{at:.1f}: {signed_mw(mw)}" for at, mw in h.positions))
        for p in plan.periods
        for h in p.hedge
    ]
    note = (
        "Optional: holding these MW earlier in the session makes the gain from trading depend less on the last price."
    )
    return Table("Hedge by time and price", ("Start", "At", "EUR/MWh: MW to hold"), rows, note)


def plan_table(plan: Plan, most_triggers: int = 3) -> Table:
    return Table(
        "Intraday plan",
        ("Start", "Day-ahead price", "Cleared MW", "aFRR up", "aFRR down", *_BY_PRICE),
        [
            (
                clock_label(period.start),
                price(period.day_ahead_price),
                signed_mw(period.position_mw),
                str(period.positive_mw),
                str(period.negative_mw),
                signed_mw(period.low_mw),
                triggers_text(period, most_triggers) or _NO_STEP,
            )
            for period in plan.periods
        ],
        _trading_note(plan.periods),
    )


def switches_table(plan: Plan) -> Table:
    """Per scheduled unit: how it enters the day, and from when to when it runs."""
    rows = []
    for name, state in plan.start_state.items():
        switches = [switch for switch in plan.switches if switch.unit == name]
        edges = ["00:00"] * state.running + [clock_label(switch.at) for switch in switches]
        edges += ["24:00"] * (len(edges) % 2)
        runs = [f"{start} to {stop}" for start, stop in zip(edges[::2], edges[1::2], strict=True) if start != stop]
        hours = sum(period.minutes for period in plan.periods if name in period.units_running) / 60
        starts = sum(switch.action == "start" for switch in switches)
        rows.append(
            (name, "runs" if state.running else "stands", ", ".join(runs) or "not at all", str(starts), f"{hours:g}")
        )
    note = "Berlin time. This holds whatever the intraday price. A run to 24:00 goes on as the next day's plan says."
    return Table("Starts and stops", ("Unit", "Before midnight", "Runs", "Starts", "Hours"), rows, note)


def energy_table(bids: Sequence[EnergyBid], title: str = "aFRR energy bids") -> Table:
    """Neighbouring products with the same bid share a row."""
    rows = []
    by_direction = sorted(bids, key=lambda bid: (bid.direction == "negative", bid.start))
    runs: list[list[EnergyBid]] = []
    for bid in by_direction:
        last = runs[-1][-1] if runs else None
        if last and last.end == bid.start and _terms(last) == _terms(bid):
            runs[-1].append(bid)
        else:
            runs.append([bid])
    for first, *rest in runs:
        last = rest[-1] if rest else first
        products = f"{first.product} to {last.product[4:]}" if rest else first.product
        terms = str(first.mw), price(first.energy_price), str(first.awarded_mw)
        span = f"{clock_label(first.start)}-{clock_label(last.end)}"
        rows.append((products, span, *terms, share(first.request_probability)))
    columns = ("Products", "Time", "MW", "Energy EUR/MWh", "MW awarded", "Time requested")
    note = (
        f"POS is more output or less consumption, NEG the opposite. The MW include those awarded. {_ENERGY_PRICE} "
        "The percentage is a forecast."
    )
    return Table(title, columns, rows, note)


def provisional_table(bids: Sequence[EnergyBid]) -> Table:
    return energy_table(bids, "PROVISIONAL aFRR energy bids")


def _terms(bid: EnergyBid) -> tuple[object, ...]:
    return bid.direction, bid.mw, bid.awarded_mw, bid.energy_price


def settlement_table(settlement: "Settlement") -> Table:
    both = settlement.expected, settlement.realised
    rows = [
        (label, *(eur(getattr(costs, part)) for costs in both))
        for part, label in (COST_PARTS | {"total": "Cost"}).items()
        if part == "total" or any(getattr(costs, part) for costs in both)
    ]
    rows.append(("Cost with day-ahead only", "", eur(settlement.day_ahead_only_eur)))
    rows.append(("Saving", "", eur(settlement.day_ahead_only_eur - both[1].total)))
    starts = f" Scheduled units were started {settlement.starts} times." * bool(settlement.starts)
    return Table(
        "Settlement",
        ("", "Expected EUR", "Realised EUR"),
        rows,
        f"As the intraday plan expected it, and as it came. Costs are positive, revenues negative.{starts}",
    )
