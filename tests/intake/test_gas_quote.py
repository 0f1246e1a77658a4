"""The site's gas quote, from its file to the bids, the settlement and `doctor`."""

from datetime import time, timedelta

import pytest

from flex_dagster.service.doctor import examine
from flex_dagster.sources.topics import needs_of
from flex_dagster.store import observations, results
from flex_models.bidding.bids import Tender
from flex_models.market.calendar import berlin_time
from flex_models.market.history import History
from flex_models.market.series import GAS, GAS_QUOTE
from tests.homes import BATTERY, DAY, SMALL_SITE, add_to_site, attempt, eve, flexbid, rows, site

FOR_THE_DAY = f"(quote, for {DAY}: the delivery day)"


def quote(price, day=DAY):
    return f"date,{GAS_QUOTE}\n{day},{price}\n"


@pytest.fixture
def hand_in(home, tmp_path, set_clock):
    def imported(text, at, *options):
        set_clock(at)
        (tmp_path / "quote.csv").write_text(text)
        return flexbid("import", tmp_path / "quote.csv", *options, home=home).out

    return imported


def seen(home, as_of):
    """DAY's quote, as a replay at that time knows it."""
    values = History(observations.for_days(home.database, DAY, DAY)[0]).known(DAY, as_of).today(GAS_QUOTE)
    return None if all(values != values) else set(values).pop()


def of_gas(home):
    return [finding for finding in examine(home) if "gas" in f"{finding.subject} {finding.text}".lower()]


@pytest.mark.parametrize("route", ["import", "inbox"])
def test_a_quote_of_half_past_seven_is_in_the_tender(home, hand_in, set_clock, route):
    if route == "import":
        hand_in(quote(44.5), eve(7, 30))
    else:
        (home.inbox / f"quote {DAY}.csv").write_text(quote(44.5))
    set_clock(eve(7, 45))
    flexbid("run", DAY, "--gate", "balancing", home=home)
    tender = results.current(home.database, Tender, DAY)
    assert tender.mode == "live" and tender.document.inputs["fuel"].startswith(f"gas at 44.5 EUR/MWh {FOR_THE_DAY}")


@pytest.mark.parametrize(
    ("imported", "known_from"),
    [(eve(6), eve(6)), (eve(10), eve(10)), (berlin_time(DAY, time(0, 30)), eve(7)), (eve(9) + timedelta(30), eve(7))],
    ids=["early", "after the tender", "on its day", "as history"],
)
def test_a_live_quote_counts_from_its_arrival_and_history_from_seven(home, hand_in, imported, known_from):
    hand_in(quote(40), imported)
    assert (seen(home, known_from - timedelta(minutes=1)), seen(home, known_from)) == (None, 40)


def test_a_second_quote_does_not_change_what_the_tender_knew(home, hand_in):
    hand_in(quote(40), eve(7, 30))
    hand_in(quote(42), eve(11))
    assert (seen(home, eve(7, 45)), seen(home, eve(11, 15))) == (40, 42)


def test_a_day_is_settled_at_its_quote(home, hand_in, set_clock):
    add_to_site(home, "markets = []\n[fuel]\nco2_t_per_mwh = 0\nsurcharge_eur_per_mwh = 0")
    hand_in(quote(40), eve(7, 30))
    for gate, moment in (("balancing", eve(7, 45)), ("day-ahead", eve(11, 15)), ("intraday", eve(13, 30))):
        set_clock(moment)
        flexbid("run", DAY, "--gate", gate, home=home)
    set_clock(berlin_time(DAY + timedelta(2), time(6, 30)))
    flexbid("run", DAY, "--gate", "settlement", home=home)
    ((realised, planned),) = rows(home, "SELECT sum(fuel_eur), sum(expected_fuel_eur) FROM ledger")
    assert planned > 0 and realised == pytest.approx(planned)


def test_a_suppliers_file_in_cents_is_converted_and_cents_under_the_plain_name_are_questioned(home, hand_in):
    column = ("--column", f"Gaspreis (ct/kWh)={GAS_QUOTE}")
    hand_in("Liefertag;Gaspreis (ct/kWh)\n12.06.2024;3,12\n", eve(7), *column)
    assert seen(home, eve(8)) == 31.2
    assert "really in EUR/MWh?" in hand_in(quote(3.12, DAY + timedelta(1)), eve(7))


def test_the_hub_price_and_the_quote_stay_apart_in_one_file(home, hand_in):
    hand_in(f"date,{GAS},{GAS_QUOTE}\n2024-07-01,30,32\n", eve(7))
    query = "SELECT series, value, minutes FROM observations WHERE day = '2024-07-01' ORDER BY series"
    assert rows(home, query) == [(GAS, 30, 1440), (GAS_QUOTE, 32, 1440)]


def test_doctor_gives_the_prices_age_and_a_file_that_mends_it(home, hand_in, set_clock):
    add_to_site(home, "[fuel]\nheating_value_ratio = 1.108")
    set_clock(eve(7))
    (line,) = [line for line in flexbid("doctor", home=home).out.splitlines() if "Gas price" in line]
    assert line.startswith("hint ") and "(hub, for 2024-06-09: 3 days old)" in line
    hand_in("\n".join(line.split("`")[1::2]).replace("PRICE", "31.2"), eve(7, 5))
    (finding,) = of_gas(home)
    assert finding.state == "ok" and finding.text.endswith(f"31.2 EUR/MWh {FOR_THE_DAY}")


@pytest.mark.parametrize(
    "text",
    [BATTERY, SMALL_SITE + "[fuel]\ngas_price_eur_per_mwh = 35\nheating_value_ratio = 1.108"],
    ids=["no gas", "a fixed price"],
)
def test_a_site_with_no_use_for_gas_prices_fetches_none_and_doctor_names_none(home, set_clock, text):
    home.site_file.write_text(text)
    set_clock(eve(7))
    assert not of_gas(home)
    assert not [need for need in needs_of(site(text=text)) if GAS in need.series]


def test_doctor_names_the_quote_as_a_remedy_when_there_is_no_gas_price(home, set_clock):
    with home.database.writing() as connection:
        connection.execute("DELETE FROM observations WHERE series = ?", [GAS])
    set_clock(eve(7))
    assert f"import your own price as {GAS_QUOTE}" in attempt("doctor", home=home).out
