"""Stored bids for the tests of their files, made without a home."""

import csv
import io
from datetime import time
from functools import cache

from python_calamine import CalamineWorkbook

from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.reruns import carried_over
from flex_models.market.calendar import berlin_time
from flex_models.strategies import strategy_for
from tests.homes import DAY, day_inputs, eve, market, site

EXPORT = '\n[export]\ncontrol_area = "50Hertz"\nportfolio = "Works"\n'
SITE = site(EXPORT)
OUTAGE = "".join(
    f'[[outages]]\nunit = "{unit}"\nstart = 2024-06-12T12:00:00\nend = 2024-06-12T18:00:00\n'
    for unit in ("CHP", "Electrode")
)
AWARDS = Awards(
    source="recorded",
    won=[
        CapacityBid(product=product, mw=mw, capacity_price=5, energy_price=90)
        for product, mw in (("NEG_04_08", 1), ("POS_12_16", 2), ("NEG_16_20", 1))
    ],
)
MORNING = berlin_time(DAY, time(9, 10))
_market = cache(market)


def stored(document, at=None, version=1, day=DAY, mode="live", **settings):
    at = at or eve(8, day=day)
    return Stored(document, settings, day, mode, "ladder", at, at, version=version)


def strategy(gate, of_site=SITE, day=DAY):
    return strategy_for(day_inputs(_market(day), gate, day, of_site))


def whole_day(of_site=SITE, day=DAY):
    """The tender, the orders and the plan."""
    first, second, third = (strategy(gate, of_site, day) for gate in ("balancing", "day-ahead", "intraday"))
    tender = first.tender()
    orders = second.orders(AWARDS)
    return tender, orders, with_dispatch(third.plan(orders.awards, orders), third.inputs)


usual_day = cache(whole_day)


@cache
def plan_after_outage(now=MORNING):
    _, orders, earlier = usual_day()
    rerun = strategy("intraday", site(EXPORT + OUTAGE))
    return carried_over(with_dispatch(rerun.plan(orders.awards, orders), rerun.inputs), earlier, rerun.inputs, now)


def table(files, name):
    return list(csv.DictReader(io.StringIO(files.get(name, ""))))


def sheets(content):
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
