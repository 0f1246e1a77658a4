"""Bids in the markets' own JSON shapes, after their public documentation. Neither was tried on a real platform."""

from datetime import date
from typing import Any

from flex_dagster.home.site_file import SiteFile
from flex_models.bidding.bids import CapacityBid, EnergyBid, Orders
from flex_models.market.calendar import DAY, block_hours
from flex_models.market.rules import Rules

# The control area's EIC code, and its area code at Nord Pool.
_AREAS = {
    "50Hertz": ("10YDE-VE-------2", "50HZ"),
    "Amprion": ("10YDE-RWENET---I", "AMP"),
    "TenneT": ("10YDE-EON------1", "TTG"),
    "TransnetBW": ("10YDE-ENBW-----N", "TBW"),
}


def market_capacity_price(bid: CapacityBid, day: date, rules: Rules) -> float:
    return round(
        bid.capacity_price * (block_hours(day, bid.block) if rules.capacity_price_unit == "per_block" else 1), 2
    )


def payment_direction(energy_price: float) -> str:
    return "GRID_TO_PROVIDER" if energy_price >= 0 else "PROVIDER_TO_GRID"


def regelleistung_bid(bid: CapacityBid | EnergyBid, day: date, site: SiteFile) -> dict[str, Any]:
    energy = {"amount": abs(bid.energy_price), "measureUnit": "MWH", "type": "OFFER"}
    prices = [energy | {"paymentDirection": payment_direction(bid.energy_price)}]
    if isinstance(bid, CapacityBid):
        amount = market_capacity_price(bid, day, site.rules_on(day))
        prices.insert(0, {"amount": amount, "measureUnit": "MAW", "type": "OFFER"})
    return {
        "market": "CAPACITY" if isinstance(bid, CapacityBid) else "ENERGY",
        "productType": "aFRR",
        "deliveryDate": day.isoformat(),
        "productName": bid.product,
        "connectingZone": {"zoneType": "LFC_AREA", "zone": _AREAS[site.export.control_area][0]},
        "offeredQuantity": {"quantity": bid.mw, "measureUnit": "MAW"},
        "prices": prices,
    }


def nord_pool_order(orders: Orders, day: date, site: SiteFile, comment: str) -> dict[str, Any]:
    """Nord Pool counts a purchase as positive."""
    auction = "CWE_QH_DA_1" if orders.periods[0].minutes == 15 else "CWE_H_DA_1"
    return {
        "auctionId": f"{auction}-{day - DAY:%Y%m%d}",
        "portfolio": site.export.portfolio,
        "areaCode": _AREAS[site.export.control_area][1],
        "comment": comment,
        "curves": [
            {
                "contractId": f"{auction}-{day:%Y%m%d}-{number:02}",
                "curvePoints": [{"price": price, "volume": 0.0 - mw} for price, mw in order.curve],
            }
            for number, order in enumerate(orders.periods, start=1)
        ],
    }
