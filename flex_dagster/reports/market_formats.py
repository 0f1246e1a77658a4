"""Bids in the markets' own JSON shapes, after their public documentation. Neither was tried on a real platform."""

from datetime import date
from typing import Any, NamedTuple

from flex_models.bidding.bids import CapacityBid, Orders
from flex_models.market.calendar import DAY, block_hours
from flex_models.market.rules import Rules

BIDS_PER_BATCH = 100  # the most that regelleistung.net takes in one request
NORD_POOL_PRICE_STEPS = 200

# The control area's EIC code, and its area code at Nord Pool.
_AREAS = {
    "50Hertz": ("10YDE-VE-------2", "50Hz"),
    "Amprion": ("10YDE-RWENET---I", "AMP"),
    "TenneT": ("10YDE-EON------1", "TTG"),
    "TransnetBW": ("10YDE-ENBW-----N", "TBW"),
}


class Offer(NamedTuple):
    """One bid on regelleistung.net. An energy bid has no capacity price."""

    product: str
    mw: int
    energy_price: float
    capacity_price: float | None = None  # in the unit of the day's rules


def market_capacity_price(bid: CapacityBid, day: date, rules: Rules) -> float:
    return round(
        bid.capacity_price * (block_hours(day, bid.block) if rules.capacity_price_unit == "per_block" else 1), 2
    )


def payment_direction(energy_price: float) -> str:
    return "GRID_TO_PROVIDER" if energy_price >= 0 else "PROVIDER_TO_GRID"


def regelleistung_bid(offer: Offer, day: date, control_area: str) -> dict[str, Any]:
    """The body of one new bid."""
    energy = {"amount": abs(offer.energy_price), "measureUnit": "MWH", "type": "OFFER"}
    prices = [energy | {"paymentDirection": payment_direction(offer.energy_price)}]
    if offer.capacity_price is not None:
        prices.insert(0, {"amount": offer.capacity_price, "measureUnit": "MAW", "type": "OFFER"})
    return {
        "market": "ENERGY" if offer.capacity_price is None else "CAPACITY",
        "productType": "aFRR",
        "deliveryDate": day.isoformat(),
        "productName": offer.product,
        "connectingZone": {"zoneType": "LFC_AREA", "zone": _AREAS[control_area][0]},
        "offeredQuantity": {"quantity": offer.mw, "measureUnit": "MAW"},
        "prices": prices,
    }


def nord_pool_order(orders: Orders, day: date, control_area: str, portfolio: str, comment: str) -> dict[str, Any]:
    """Nord Pool counts a purchase as positive."""
    auction = "CWE_QH_DA_1" if orders.periods[0].minutes == 15 else "CWE_H_DA_1"
    return {
        "auctionId": f"{auction}-{day - DAY:%Y%m%d}",
        "portfolio": portfolio,
        "areaCode": _AREAS[control_area][1],
        "comment": comment,
        "curves": [
            {
                "contractId": f"{auction}-{day:%Y%m%d}-{number:02}",
                "curvePoints": [{"price": price, "volume": 0.0 - mw} for price, mw in order.curve],
            }
            for number, order in enumerate(orders.periods, start=1)
        ],
    }
