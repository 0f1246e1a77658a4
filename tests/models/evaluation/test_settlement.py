from datetime import date, timedelta

import pandas as pd
import pytest

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, CapacityBid, Costs, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import NotPublishedError
from flex_models.evaluation.settlement import Outcome, settle
from flex_models.market.calendar import berlin_time
from flex_models.market.series import CAPACITY, DAY_AHEAD, DEMAND, ENERGY, INTRADAY, NO_REQUEST
from tests.homes import history, site

# One MWh of electricity costs 40 EUR. The site needs 2 MW, and pays 10 EUR/MWh on imports.
GENERATOR = """
units = [{ name = "generator", points = [{}, { gas = -12, electricity = 6 }] }]
fuel = { gas_price_eur_per_mwh = 20, co2_t_per_mwh = 0, surcharge_eur_per_mwh = 0 }
grid = { import_fee_eur_per_mwh = 10 }
"""


def outcome(day, extra="", without=()):
    """The first hour has the prices that matter."""
    first_hour = {
        DAY_AHEAD: ([45] * 4, 45),
        INTRADAY: ([30, 50, 60, 100], 45),
        ENERGY["positive"]: ([150, 100, NO_REQUEST, NO_REQUEST], NO_REQUEST),
        ENERGY["negative"]: ([NO_REQUEST, NO_REQUEST, -10, -35], NO_REQUEST),
        CAPACITY["positive"]: ([8] * 4, 8),
        CAPACITY["negative"]: ([3] * 4, 3),
        DEMAND[0]: ([2] * 4, 2),
    }
    starts = pd.date_range(berlin_time(day), periods=96, freq="15min")
    rows = [
        pd.DataFrame({"series": name, "start": starts, "minutes": 15, "value": values + [rest] * 92, "origin": ""})
        for name, (values, rest) in first_hour.items()
        if name not in without
    ]
    return Outcome(DayInputs(site(extra, GENERATOR), history(pd.concat(rows, ignore_index=True)).known(day, None)))


def first_hour(day, source="published prices"):
    """1 MW bought day-ahead; above 50 EUR/MWh it sells 2 MW. It bids 2 MW up at 100, and 1 MW down at -30."""
    start, common = berlin_time(day), {"minutes": 60, "request_probability": 0.3}
    won = [
        CapacityBid(product="POS_00_04", mw=2, capacity_price=7, energy_price=100),
        CapacityBid(product="NEG_00_04", mw=1, capacity_price=3, energy_price=-30),
    ]
    bids = [
        EnergyBid(
            product=b.product,
            direction=b.direction,
            start=start,
            mw=b.mw,
            awarded_mw=b.mw,
            energy_price=b.energy_price,
            **common,
        )
        for b in won
    ]
    period = PlannedPeriod(
        start=start,
        minutes=60,
        day_ahead_price=45,
        position_mw=-1,
        low_mw=-1,
        triggers=[(50, 2)],
        positive_mw=2,
        negative_mw=1,
        expected=Costs(),
    )
    return Plan(awards=Awards(source=source, won=won), periods=[period], energy_bids=bids)


@pytest.mark.parametrize(
    ("day", "energy_eur"),
    [
        # Up is requested in the first quarter hour only, as 100 is not above 100; down in the third.
        (date(2020, 1, 15), -(2 * 100 + 1 * -30) / 4),
        (date(2021, 1, 15), -(2 * 100 + 1 * -30) / 4),
        (date(2024, 1, 15), -(2 * 150 + 1 * -10) / 4),
    ],
)
def test_an_hour_by_hand_in_each_era(day, energy_eur):
    plan = first_hour(day)
    settlement = settle(plan, plan.awards, outcome(day))
    # The index averages 60, so it sells 3 MW intraday. The plant makes 6, 4, 3 and 4 MW.
    by_hand = {
        "fuel": 40 * 17 / 4,
        "fees": 0,
        "day_ahead": 45,
        "intraday": -180,
        "afrr_capacity": -17,
        "afrr_energy": energy_eur,
        "start_costs": 0,
        "upkeep": 0,
        "wear": 0,
        "fuel_surcharge": 0,
        "bonus": 0,
        "aggregator": 0,
        "imbalance": 0,
        "stored_energy": 0,
    }
    assert dict(settlement.realised) == pytest.approx(by_hand)
    assert settlement.realised.total == pytest.approx(sum(by_hand.values()))
    (row,) = settlement.ledger
    assert (row.final_mw, row.positive.requested_share, row.spread_on_position_eur) == (2, 0.25, -15)
    assert settlement.day_ahead_only_eur == pytest.approx(24 * (6 * 40 - 4 * 45))


def test_harder_terms_by_hand():
    day, terms = date(2024, 1, 15), "intraday_spread_eur_per_mwh = 5, activation_share = 0.5"
    plan = first_hour(day)
    realised = settle(plan, plan.awards, outcome(day, f"terms = {{ {terms} }}")).realised
    assert (realised.intraday, realised.afrr_energy, realised.fuel) == pytest.approx((-165, -290 / 8, 40 * 16.5 / 4))
    # Within 5 of day-ahead the index averages 47.5, so it stays at -1 MW: it imports 1 MW, 0 when up and 2 when down.
    realised = settle(plan, plan.awards, outcome(day, "terms = { max_intraday_deviation_eur_per_mwh = 5 }")).realised
    assert (realised.intraday, realised.fees) == pytest.approx((0, 10 * (0 + 1 + 2 + 1) / 4))


def test_a_capacity_bid_at_the_marginal_price_loses():
    day = date(2024, 1, 15)
    plan = first_hour(day, source="unknown")
    assert settle(plan, plan.awards, outcome(day)).realised.afrr_capacity == -14


@pytest.mark.parametrize(("day", "wins"), [(date(2020, 11, 2), True), (date(2020, 11, 3), False)], ids=str)
def test_a_bid_of_zero_wins_a_tie_only_while_the_energy_price_broke_ties(day, wins):
    inputs = outcome(day).inputs
    inputs.known.today(CAPACITY["positive"])[:] = 0
    free, cent = (CapacityBid(product="POS_00_04", mw=1, capacity_price=eur, energy_price=80) for eur in (0, 0.01))
    assert infer_awards([free, cent], inputs).won == (free,) * wins


def test_missing_prices():
    day = date(2024, 1, 15) + timedelta(1)
    plan = first_hour(day)
    settlement = settle(plan, plan.awards, outcome(day, without=ENERGY.values()))
    assert settlement.realised.afrr_energy == 0
    assert "Where there is no aFRR energy price, nothing is taken as requested" in settlement.warnings
    with pytest.raises(NotPublishedError, match="intraday_eur_per_mwh is not known"):
        outcome(day, without=[INTRADAY])
