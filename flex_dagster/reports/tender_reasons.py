"""Why the tender bids what it does: what each bid costs and earns, and which units stand behind it."""

from collections.abc import Collection, Mapping

from flex_dagster.reports.tables import Table, eur, price, share
from flex_dagster.store.day_prices import DayPrices
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Tender


def reason_tables(stored: Stored[Tender], prices: DayPrices) -> list[Table]:
    """Those that the tender has figures for. One from an earlier release has none of its own."""
    tender, stores = stored.document, stored.settings.get("site", {}).get("stores", ())
    tanks = [store["name"] for store in stores if store["kind"] != "battery"]
    made = (_values(tender), _providers(tender, tanks), _capacity_prices(tender, prices))
    return [table for table in made if table.rows]


def _values(tender: Tender) -> Table:
    rows = [
        (
            bid.product,
            str(bid.mw),
            *(eur(value.capacity_eur), eur(value.holding_eur), eur(value.gain_eur)),
            share(bid.acceptance_probability),
        )
        for bid, value in zip(tender.bids, tender.bid_values, strict=False)
    ]
    note = (
        "For the whole block, as the tender expected it. Paid is for the capacity, less any aggregator's part. "
        "Holding costs what the site gives up in trading or spends on running, less what aFRR energy should bring: "
        "below zero, that brings more than it costs. Where energy would be bid even without the award, holding may "
        "cost nothing, and that energy's gain is not counted here. "
        "A product's later bids count on top of its earlier ones."
    )
    columns = ("Product", "MW", "Paid EUR", "Holding costs EUR", "Gain EUR", "Chance to win")
    return Table("What each aFRR bid earns and costs, if it wins", columns, rows, note)


def _providers(tender: Tender, tanks: Collection[str]) -> Table:
    offered_mw = _offered_mw(tender)
    rows = [
        (product, str(mw), _moves_text(tender.providers_mw[product], tanks))
        for product, mw in offered_mw.items()
        if product in tender.providers_mw
    ]
    note = (
        "How a request for all of a product's MW would be met, as a mean over the block. Plus is more output or less "
        "consumption. It is one way that the tender found to work; on the day, the cheapest units take the request."
    )
    note += " A tank gives no electricity: it takes up the change in heat or cold." * bool(tanks)
    return Table("What stands behind the aFRR bids", ("Product", "MW", "Who moves, by how many MW"), rows, note)


def _offered_mw(tender: Tender) -> dict[str, int]:
    return {bid.product: sum(b.mw for b in tender.bids if b.product == bid.product) for bid in tender.bids}


def _moves_text(moves_mw: Mapping[str, float], tanks: Collection[str]) -> str:
    by_size = sorted(moves_mw.items(), key=lambda move: (move[0] in tanks, -abs(move[1])))
    return "  ".join(
        f"{name} {'gives' if mw > 0 else 'takes'} {abs(mw):.2f} more" if name in tanks else f"{name}: {mw:+.2f}"
        for name, mw in by_size
    )


def _capacity_prices(tender: Tender, prices: DayPrices) -> Table:
    rows = []
    for product in _offered_mw(tender):
        forecast, real = prices.capacity_forecast.get(product), prices.capacity.get(product)
        if forecast or real is not None:
            bid_prices = "  ".join(price(bid.capacity_price) for bid in tender.bids if bid.product == product)
            expected = (price(forecast.median), f"{forecast.p10:,.1f}…{forecast.p90:,.1f}") if forecast else ("", "")
            rows.append((product, bid_prices, *expected, "" if real is None else price(real)))
    note = (
        "The highest price that still wins: as forecast, with the range that should hold it 8 times in 10, and as "
        "published after the auction. A bid below it wins, and is paid its own price."
    )
    columns = ("Product", "Bid", "Forecast", "Likely range", "Real")
    return Table("aFRR capacity prices (EUR/MW/h)", columns, rows, note)
