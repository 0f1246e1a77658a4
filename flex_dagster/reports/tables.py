"""The tables that the terminal and the Dagster UI both show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from flex_models.bidding.bids import CapacityBid, EnergyBid, Orders, Plan, PlannedPeriod, Tender
from flex_models.market.calendar import clock_label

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
    "bonus": "CHP bonus",
    "aggregator": "Aggregator",
}
_STEERED = " These triggers hold at the stores' planned levels: during the day, take them from `flexbid now`."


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


def second_opinion_table(paper: Tender) -> Table:
    expected = paper.expected
    saving_eur = eur(expected.day_ahead_only_eur - expected.cost_eur)
    note = f"Not for sending. By its own, simpler model, the paper's method expects to save {saving_eur} EUR."
    return replace(capacity_table("Second opinion: the paper's tender", paper.bids), note=note)


def orders_table(orders: Orders, full_hours_only: bool = False) -> Table:
    periods = [order for order in orders.periods if not (full_hours_only and order.start.minute)]
    note = "Berlin time, EUR/MWh and MW. Positive is a sale. The day-ahead MW are the bid curve's at the forecast."
    return Table(
        "Day-ahead orders and intraday blocking volumes",
        (
            "Start",
            "Price forecast",
            "Marginal cost",
            "Bid curve MW",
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
                "…".join(dict.fromkeys(signed_mw(order.curve[end][1]) for end in (0, -1))),
                signed_mw(order.day_ahead_mw),
                f"{order.intraday_sell_mw:.1f}",
                f"{order.intraday_buy_mw:.1f}",
                str(order.positive_mw),
                str(order.negative_mw),
            )
            for order in periods
        ],
        note + f" Shown: {len(periods)} of {len(orders.periods)} periods." * (len(periods) < len(orders.periods)),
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


def triggers_text(period: PlannedPeriod, most: int = 99) -> str:
    steps = [f"> {price(trigger)}: {signed_mw(mw)}" for trigger, mw in period.triggers]
    return "  ".join(steps if len(steps) <= most else [*steps[: most - 1], "…", steps[-1]])


def plan_table(plan: Plan, most_triggers: int = 3) -> Table:
    return Table(
        "Intraday plan",
        ("Start", "Day-ahead price", "Cleared MW", "aFRR up", "aFRR down", "Lowest MW", "Above this price: go to MW"),
        [
            (
                clock_label(period.start),
                price(period.day_ahead_price),
                signed_mw(period.position_mw),
                str(period.positive_mw),
                str(period.negative_mw),
                signed_mw(period.low_mw),
                triggers_text(period, most_triggers),
            )
            for period in plan.periods
        ],
        "Shortly before delivery, trade at the market price to the last MW whose price it exceeds, else the lowest."
        + _STEERED * any(period.policy for period in plan.periods),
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
        volumes = str(first.mw), str(first.awarded_mw)
        span = f"{clock_label(first.start)}-{clock_label(last.end)}"
        rows.append((products, span, *volumes, price(first.energy_price), share(first.request_probability)))
    columns = ("Products", "Time", "MW", "Of which awarded", "Energy EUR/MWh", "Time requested")
    return Table(title, columns, rows, "The site receives the energy price; below zero, it pays.")


def _terms(bid: EnergyBid) -> tuple[object, ...]:
    return bid.direction, bid.mw, bid.awarded_mw, bid.energy_price


def settlement_table(settlement: "Settlement") -> Table:
    both = settlement.expected, settlement.realised
    rows = [
        (label, *(eur(getattr(costs, part)) for costs in both))
        for part, label in (COST_PARTS | {"total": "Cost"}).items()
    ]
    rows.append(("Cost with day-ahead only", "", eur(settlement.day_ahead_only_eur)))
    rows.append(("Saving", "", eur(settlement.day_ahead_only_eur - both[1].total)))
    starts = f" Scheduled units were started {settlement.starts} times." * bool(settlement.starts)
    return Table(
        "Settlement",
        ("", "Expected EUR", "Realised EUR"),
        rows,
        f"Expected in the intraday plan. A revenue is negative.{starts}",
    )
