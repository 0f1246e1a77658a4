"""The tables that the terminal and the Dagster UI both show."""

from collections.abc import Sequence
from dataclasses import dataclass

from flex_models.bidding.bids import CapacityBid, Orders, Tender
from flex_models.market.calendar import clock_label


@dataclass(frozen=True)
class Table:
    """The first column names the row; cells are text, ready to show."""

    title: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    note: str = ""

    def markdown(self) -> str:
        if not self.rows:
            return "None."
        lines = [self.columns, (":--", *["--:"] * (len(self.columns) - 1)), *self.rows]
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
        ("Product", "MW", "Capacity EUR/MW/h", "Chance to win", "Energy EUR/MWh", "Time requested"),
        [
            (
                bid.product,
                str(bid.mw),
                price(bid.capacity_price),
                share(bid.acceptance_probability),
                price(bid.energy_price),
                share(bid.request_probability),
            )
            for bid in bids
        ],
        "The site receives the energy price; below zero, it pays.",
    )


def saving_table(tender: Tender) -> Table:
    expected = tender.expected
    rows = {
        "Cost with day-ahead only": expected.day_ahead_only_eur,
        "Saved by intraday trading": expected.intraday_saving_eur,
        "Saved by aFRR on top": expected.balancing_saving_eur,
        "Expected cost": expected.cost_eur,
    }
    return Table("Expected at the tender", ("", "EUR"), [(name, eur(value)) for name, value in rows.items()])


def orders_table(orders: Orders) -> Table:
    return Table(
        "Day-ahead orders and intraday blocking volumes",
        (
            "Start",
            "Price forecast",
            "Marginal cost",
            "Day-ahead MW",
            "Intraday sell",
            "Intraday buy",
            "aFRR up",
            "aFRR down",
        ),
        [
            (
                clock_label(order.start),
                price(order.price_forecast),
                price(order.marginal_cost),
                signed_mw(order.day_ahead_mw),
                f"{order.intraday_sell_mw:.1f}",
                f"{order.intraday_buy_mw:.1f}",
                str(order.positive_mw),
                str(order.negative_mw),
            )
            for order in orders.periods
        ],
        "Berlin time, EUR/MWh and MW. A positive day-ahead volume is a sale, a negative one a purchase.",
    )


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
