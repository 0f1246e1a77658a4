"""Which gas price a gate takes, and what it says of it."""

from dataclasses import replace
from datetime import time, timedelta

import pandas as pd
import pytest

from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DEMAND, GAS, GAS_QUOTE
from tests.homes import BATTERY, DAY, day_inputs, eve, history, market, on, site

MARKET = market()
WITHOUT_HUB = MARKET[MARKET["series"] != GAS]
BARE_FUEL = "[fuel]\nco2_t_per_mwh = 0\nsurcharge_eur_per_mwh = 0\n"


def back(days):
    return DAY - timedelta(days)


def quoted(table, prices, hour=0):
    """`prices` are by the days before DAY."""
    starts = pd.to_datetime([berlin_time(back(days), time(hour)) for days in prices], utc=True)
    columns = {"series": GAS_QUOTE, "start": starts, "minutes": 24 * 60, "value": list(prices.values()), "origin": ""}
    return pd.concat([table, pd.DataFrame(columns)], ignore_index=True) if prices else table


def hub(days):
    return MARKET[(MARKET["series"] == GAS) & on(MARKET, back(days))]["value"].item()


def gas_warnings(inputs):
    return [text for text in inputs.check_inputs().warnings if "gas" in text]


@pytest.mark.parametrize(
    ("quotes", "gate", "price", "age_days", "source"),
    [
        ({}, "balancing", hub(3), 3, "hub, for 2024-06-09: 3 days old"),
        ({}, "day-ahead", hub(2), 2, "hub, for 2024-06-10: 2 days old"),
        ({1: 51, 0: 50, -1: 49}, "balancing", 50, 0, "quote, for 2024-06-12: the delivery day"),
        ({2: 52, 1: 51}, "balancing", 51, 1, "quote, for 2024-06-11: 1 day old"),
        ({3: 53}, "balancing", 53, 3, "quote, for 2024-06-09: 3 days old"),
        ({3: 53}, "day-ahead", hub(2), 2, "hub, for 2024-06-10: 2 days old"),
    ],
)
def test_the_newest_price_counts_and_a_quote_wins_a_tie(quotes, gate, price, age_days, source):
    inputs = day_inputs(quoted(MARKET, quotes), gate, of_site=site(BARE_FUEL))
    assert (inputs.fuel.eur_per_mwh, inputs.fuel.age_days) == (price, age_days)
    assert inputs.check_inputs().sources["fuel"].startswith(f"gas at {price:g} EUR/MWh ({source}), CO2 at ")


def test_a_fixed_price_goes_before_a_quote():
    fuel = day_inputs(quoted(MARKET, {0: 50}), of_site=site(BARE_FUEL + "gas_price_eur_per_mwh = 35")).fuel
    assert (fuel.eur_per_mwh, fuel.age_days) == (35, 0) and "(site file)" in fuel.provenance.sources["fuel"]


def test_the_surcharge_and_the_heating_value_come_on_top_of_a_quote():
    of_site = site("[fuel]\nco2_t_per_mwh = 0\nheating_value_ratio = 1.1")
    assert day_inputs(quoted(MARKET, {0: 50}), of_site=of_site).fuel.eur_per_mwh == pytest.approx(55 * 1.1)


@pytest.mark.parametrize(("quotes", "price"), [({0: 50}, 50), ({1: 51}, hub(0))])
def test_in_hindsight_only_the_days_own_quote_goes_before_the_hub(quotes, price):
    fuel = DayInputs(site(BARE_FUEL), history(quoted(MARKET, quotes)).known(DAY, None)).fuel
    assert (fuel.eur_per_mwh, fuel.age_days) == (price, 0)


def test_a_quote_for_the_gas_day_does_not_pass_for_the_next_days():
    assert day_inputs(quoted(MARKET, {1: 51}, hour=6)).fuel.age_days == 1
    assert day_inputs(quoted(MARKET, {1: 51, 0: 50}, hour=6), of_site=site(BARE_FUEL)).fuel.eur_per_mwh == 50


def test_with_a_quote_nothing_is_said_of_a_hub_price_that_is_missing_or_stale():
    stale = MARKET[(MARKET["series"] != GAS) | (MARKET["start"] < eve(0, 0, back(9)))]
    assert gas_warnings(day_inputs(stale))
    assert not any(gas_warnings(day_inputs(quoted(table, {0: 50}))) for table in (stale, WITHOUT_HUB))


def test_an_old_quote_is_a_warning_and_a_very_old_one_stops_the_run():
    assert gas_warnings(day_inputs(quoted(WITHOUT_HUB, {6: 50}))) == [
        f"The site's gas quote ({GAS_QUOTE}) is stale: its newest value is from {back(6)}"
    ]
    with pytest.raises(FlexbidError, match=f"{GAS} has a gap.*{GAS_QUOTE}.*fuel.gas_price_eur_per_mwh"):
        day_inputs(quoted(WITHOUT_HUB, {32: 50})).check_inputs()


@pytest.mark.parametrize("table", [MARKET, WITHOUT_HUB], ids=["with a hub price", "with none"])
def test_a_site_that_burns_no_gas_needs_no_price_and_hears_of_none(table):
    inputs = day_inputs(table[~table["series"].isin(DEMAND[1:])], of_site=site(text=BATTERY))
    assert "fuel" not in inputs.check_inputs().sources and not gas_warnings(inputs)
    assert inputs.fuel.age_days == 0


def test_only_a_stored_quote_changes_the_identity_of_the_market_data():
    known = day_inputs(MARKET).known
    without_the_series = replace(known, values={name: v for name, v in known.values.items() if name != GAS_QUOTE})
    assert without_the_series.identity == known.identity != day_inputs(quoted(MARKET, {0: 50})).known.identity
