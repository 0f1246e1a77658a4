"""aFRR energy prices from ENTSO-E, and from the bid lists behind it."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats import entsoe_balancing
from flex_dagster.formats.recognise import read_data
from flex_dagster.store import observations
from flex_models.errors import FlexbidError
from flex_models.market.series import ENERGY, NO_REQUEST
from tests.homes import eve, fill
from tests.services import AFRR, AMPRION, HERTZ, HTML_PAGE, NO_DATA, STANDARD, balancing_document, episodes
from tests.sources.fetching import DAY, MARKET, assert_as_published, fetch

TOPIC, PRICE = "aFRR energy prices", "activation_Price.amount"
STARTS = pd.date_range(eve(0, 0, DAY), periods=96, freq="15min")


@pytest.fixture
def lacking_home(empty_home, keys):
    fill(empty_home, MARKET[~MARKET["series"].isin(ENERGY.values())])
    return empty_home


def day_of(values, rest):
    return pd.Series([*values, *[rest] * (96 - len(values))], STARTS, dtype=float)


def test_the_direction_against_the_balance_counts_as_the_providers_revenue():
    up, down = day_of([120, 120, np.nan, np.nan, 90, 90], 100), day_of([60, 60, -15, 40, 30, 30], np.nan)
    series = episodes(up, PRICE, "A01", AFRR + STANDARD) + episodes(down, PRICE, "A02", AFRR + STANDARD)
    series += episodes(day_of([], 0), PRICE, "A01", AFRR)
    series += episodes(day_of([], 999), PRICE, "A01", "<businessType>A97</businessType>" + STANDARD)
    prices = entsoe_balancing.activation_prices("a84", balancing_document("A84", HERTZ, series).encode())
    surpluses = [day_of([-30, 30, 30, -30, 10, np.nan], -30), day_of([10, -10, 0, 0, -10], 0)]
    positive, negative = (
        rows.set_index("start")["value"].reindex(STARTS) for rows in entsoe_balancing.energy_prices(prices, surpluses)
    )
    np.testing.assert_array_equal(positive[:7], [120, NO_REQUEST, NO_REQUEST, NO_REQUEST, NO_REQUEST, np.nan, 100])
    np.testing.assert_array_equal(negative[:7], [NO_REQUEST, -60, 15, NO_REQUEST, NO_REQUEST, np.nan, NO_REQUEST])


def test_a_point_without_a_price_ends_the_one_before():
    (series,) = episodes(pd.Series([80.0, 80, 1, 1, 70], STARTS[:5]), PRICE, "A01", AFRR + STANDARD)
    document = balancing_document("A84", HERTZ, [series.replace(f"<{PRICE}>1.0</{PRICE}>", "")]).encode()
    prices = entsoe_balancing.activation_prices("a84", document)["positive"]
    assert prices.to_dict() == {STARTS[0]: 80, STARTS[1]: 80, STARTS[4]: 70}
    with pytest.raises(FlexbidError, match="is no German control area"):
        entsoe_balancing.activation_prices("a84", document.replace(HERTZ.encode(), b"10YAT-APG------L"))
    with pytest.raises(FlexbidError, match="do not say which direction"):
        read_data("a84.xml", document, ReadOptions())


def test_entsoe_serves_when_transnetbw_is_down_and_one_control_area_has_no_prices(lacking_home, services):
    services.faults["transnetbw"] = lambda *_: (503, "")
    services.faults["entsoe"] = lambda _, query: (
        NO_DATA if {"A84", HERTZ} <= {query["documentType"], query["controlArea_Domain"]} else None
    )
    assert fetch(lacking_home, "transnetbw", "entsoe")[TOPIC].served == {"ENTSO-E": 5}
    assert_as_published(lacking_home, services, ENERGY.values(), 6)
    assert observations.newest_origin(lacking_home.database, ENERGY["negative"]) == "ENTSO-E average"


def test_a_day_without_prices_is_a_gap_and_not_a_day_without_requests(lacking_home, services):
    since, until = eve(0, 0, DAY - timedelta(2)), eve(23, 45, DAY - timedelta(2))
    starts = pd.date_range(since - timedelta(1), until + timedelta(1), freq="15min")
    prices = pd.Series(100.0, starts).mask((starts >= since) & (starts <= until))
    document = balancing_document("A84", HERTZ, episodes(prices, PRICE, "A01", AFRR + STANDARD))
    services.faults["entsoe"] = lambda _, query: document if query["documentType"] == "A84" else None
    assert fetch(lacking_home, "entsoe", days=4)[TOPIC].missing == [DAY - timedelta(3)]


def test_with_no_balance_the_bid_lists_serve_and_a_bad_one_costs_its_day(lacking_home, services):
    bad = DAY - timedelta(3)
    services.faults["entsoe"] = lambda _, query: NO_DATA if query["controlArea_Domain"] == AMPRION else None
    services.faults["regelleistung"] = lambda _, query: HTML_PAGE if str(bad) in query.values() else None
    outcome = fetch(lacking_home, "entsoe", "netztransparenz", days=4)[TOPIC]
    assert "no imbalance volumes of Amprion" in outcome.failures[0]
    assert (outcome.served, outcome.missing) == ({"netztransparenz.de": 2}, [bad])
    del services.faults["regelleistung"]
    fetch(lacking_home, "netztransparenz", days=4)
    assert_as_published(lacking_home, services, ENERGY.values(), 4)
