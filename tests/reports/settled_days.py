"""Settled days whose figures can be summed by hand."""

from dataclasses import replace
from datetime import time, timedelta

from flex_dagster.store import results
from flex_models.bidding.bids import Awards, CapacityBid, Costs, Expectation, Plan, Tender
from flex_models.evaluation.ledger import Balancing, LedgerRow, Settlement
from flex_models.market.calendar import berlin_time
from tests.homes import DAY
from tests.reports.days import stored

NO_AWARDS = Awards(source="published prices", won=())
PLAN = Plan(awards=NO_AWARDS, periods=(), energy_bids=())


def tender(*bids):
    return Tender(
        bids=[CapacityBid(product=name, mw=mw, capacity_price=price, energy_price=0) for name, mw, price in bids],
        expected=Expectation(day_ahead_only_eur=900, intraday_saving_eur=30, balancing_saving_eur=70),
    )


def settlement(day, day_ahead_only_eur, warnings=()):
    """Two periods that cost 500 and 250 EUR, where 800 were expected in all."""
    alike = {"day_ahead_price": 0, "intraday_price": 0, "position_mw": 0, "spread_on_position_eur": 0}
    alike |= {"positive": Balancing(), "expected": Costs(fuel=450, afrr_capacity=-50)}
    periods = [
        {"minutes": 60, "final_mw": -2.5, "negative": Balancing(), "running": ("A+B", "C"), "starts": 2},
        {"minutes": 15, "final_mw": -2, "negative": Balancing(mw=2, requested_share=0.5), "running": ("C",)},
    ]
    costs = Costs(fuel=600, day_ahead=-50, afrr_capacity=-50), Costs(fuel=300, intraday=20, afrr_energy=-70)
    ledger = [
        LedgerRow(start=berlin_time(day, time(hour)), realised=costs[hour], **periods[hour], **alike) for hour in (0, 1)
    ]
    return Settlement(awards=NO_AWARDS, ledger=ledger, day_ahead_only_eur=day_ahead_only_eur, warnings=warnings)


def save(home, day, document, follows=None, **fields):
    result = stored(document, day=day, site={"rules": {}}, **fields)
    return results.save(home.database, [replace(result, follows=follows)])[0].version


def settle(home, day, day_ahead_only_eur, mode="live", **fields):
    save(home, day, settlement(day, day_ahead_only_eur, **fields), save(home, day, PLAN, mode=mode), mode=mode)


def settle_with_savings(home, savings_eur, last=DAY - timedelta(3), tendered=True, mode="live"):
    """A day for each saving, up to `last`. Each tender expected to save 100 EUR."""
    for days_back, saving_eur in enumerate(reversed(savings_eur)):
        day = last - timedelta(days_back)
        if tendered:
            save(home, day, tender(), mode=mode)
        settle(home, day, 750 + saving_eur, mode)
