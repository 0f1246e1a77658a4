"""Small sites with stores on a synthetic market, and their bids without the expectations, which take longest."""

import numpy as np

from flex_dagster.home.site_file import SiteFile
from flex_models.bidding.bids import NO_AWARDS, Awards, CapacityBid
from flex_models.bidding.positions import day_ahead_positions
from flex_models.bidding.price_forecasts import forecast_prices
from flex_models.forecast.scenario_days import MarketDays
from flex_models.ladder.day import Cleared, LadderDay
from flex_models.ladder.flexibility import flexibility_of
from flex_models.market.series import DEMAND, NO_REQUEST
from tests.homes import DAY, day_inputs, market, on

MARKET = market()
NO_DEMAND = MARKET[~MARKET["series"].isin(DEMAND)]
ANY_BID = 1e6  # as a marginal energy price


def random_site(rng, **bidding):
    def store(kind):
        mw, lossy = float(rng.choice([1, 2])), rng.random() < 0.5
        return {
            "name": kind,
            "kind": kind,
            "size_mwh": mw * rng.choice([2, 3.3, 6]),
            "charge_mw": mw,
            "discharge_mw": mw * rng.choice([0.5, 1]),
            "charge_efficiency": 0.9 if lossy else 1.0,
            "discharge_efficiency": 0.96 if lossy else 1.0,
            "loss_per_h": rng.choice([0, 0.005]),
            "wear_eur_per_mwh": rng.choice([0, 4.0]),
            "min_level": rng.choice([0, 0.1]),
            "max_level": rng.choice([0.9, 1]),
        }

    engine = {"kind": "chp", "electricity_mw": 2, "heat_mw": 1.8, "start_cost_eur": 20, "min_run_h": rng.choice([1, 2])}
    return SiteFile(
        units=[
            *({"name": f"E{n}"} | engine for n in range(rng.integers(1, 3))),
            {"name": "Boiler", "points": [{}, {"gas": -6.6, "heat": 6}]},
            {"name": "Chiller", "points": [{}, {"electricity": -0.8, "cooling": 4}]},
        ],
        stores=[
            store(str(kind)) for kind in rng.choice(["heat", "cold", "battery"], rng.integers(1, 3), replace=False)
        ],
        grid={"import_fee_eur_per_mwh": rng.choice([0, 25.0]), "max_export_mw": rng.choice([2.0, 9.0])},
        rules={"volume_tick_mw": 0.025},
        bidding={"max_balancing_mw": 2, "follow_partial_requests": True, "intraday_minutes": 60} | bidding,
    )


def changed(table, series, change, day=DAY):
    """A copy, with that series' values of one day put through `change`."""
    table, rows = table.copy(), (table["series"] == series) & on(table, day)
    table.loc[rows, "value"] = change(table.loc[rows, "value"].to_numpy())
    return table


def won(**mw_by_product):
    bids = [CapacityBid(product=name, mw=mw, capacity_price=5, energy_price=90) for name, mw in mw_by_product.items()]
    return Awards(source="recorded", won=bids)


class Gates:
    def __init__(self, of_site, table=MARKET, day=DAY):
        self.inputs = day_inputs(table, "intraday", day, of_site)
        self.morning = day_inputs(table, "balancing", day, of_site)
        self.before_auction = LadderDay(self.morning, forecast_prices(self.morning, "balancing"))

    def tender(self):
        return flexibility_of(self.morning).tender(self.before_auction)

    def all_won(self):
        tender = self.tender()
        return Awards(source="recorded", won=tender.bids).of_tender(tender)

    def orders(self, awards=NO_AWARDS):
        return flexibility_of(self.morning).orders(self.before_auction, awards)

    def plan(self, awards=NO_AWARDS, orders=None, positions_mw=None):
        inputs, orders = self.inputs, orders or self.orders(awards)
        cleared = Cleared(inputs.day_ahead_prices, positions_mw or day_ahead_positions(inputs, orders))
        day = LadderDay(inputs, forecast_prices(inputs, "intraday"), cleared)
        return flexibility_of(inputs).plan(day, awards, orders)


def hard_days(rng, quarters=96):
    """Requests always up, always down, by block, by the hour and at random; each at very low, very high and wild prices."""
    by_spell = [np.resize(np.repeat(rng.choice([-1, 0, 1], quarters), size), quarters) for size in (16, 4, 1)]
    requests = np.repeat([np.ones(quarters), -np.ones(quarters), *by_spell], 3, axis=0)
    prices = np.tile([np.full(quarters, -500), np.full(quarters, 3000), rng.normal(80, 300, quarters)], (5, 1))
    return MarketDays(prices, prices, np.where([requests > 0, requests < 0], ANY_BID, NO_REQUEST), 40.0)
