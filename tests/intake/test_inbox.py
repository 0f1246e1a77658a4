"""The inbox, from a dropped file to its receipt."""

import dagster as dg

from flex_dagster.definitions import definitions
from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.store import results
from flex_dagster.triggers import sensors
from flex_models.bidding.bids import Awards, Tender
from tests.homes import DAY, eve, flexbid
from tests.services import events


def test_the_inbox_takes_demand_and_awards_and_rejects_the_rest(home, set_clock, webhook, context, capfd):
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    product = flexbid("bids", DAY, "--json", home=home).json["tender"][0]["product"]
    assert isinstance(sensors.inbox_sensor(context), dg.SkipReason)
    (home.inbox / f"awards {DAY}.csv").write_text(f"Produkt;Zuschlag (MW)\n{product};1\n")
    (home.inbox / "demand.csv").write_text("time,heat_demand_mw\n2024-06-12T10:00Z,2.5\n")
    (home.inbox / "naive.csv").write_text("time,heat_demand_mw\n2024-06-12 10:00,2.6\n")
    assert isinstance(sensors.inbox_sensor(context), dg.RunRequest)

    assert definitions(home).resolve_job_def("inbox").execute_in_process().success
    printed = capfd.readouterr().err
    assert "naive.csv was rejected" in printed and "Stack Trace" not in printed
    assert isinstance(sensors.inbox_sensor(context), dg.SkipReason)
    assert "[inbox] in site.toml" in next((home.inbox / "rejected").glob("*naive.csv.receipt.txt")).read_text()
    assert events(webhook)[-1] == "file_rejected"
    assert "10:00Z,2.5\n" in flexbid("series", "heat_demand_mw", "--from", DAY, "--to", DAY, home=home).out

    set_clock(eve(11, 15))
    flexbid("run", DAY, "--gate", "day-ahead", home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert bids["awards"]["source"] == "recorded"
    assert sum(period["positive_mw"] + period["negative_mw"] for period in bids["periods"]) == 4


def test_awards_take_their_day_from_a_german_date_in_the_name(home):
    flexbid("run", DAY, "--gate", "balancing", home=home)
    product = results.current(home.database, Tender, DAY).document.bids[0].product
    undated, dated = f"Produkt;Zuschlag (MW)\n{product};1\n", f"Tag;Produkt;Zuschlag (MW)\n12.06.2024;{product};1\n"
    files = {
        "Zuschlaege_12.06.2024.csv": undated,
        "Zuschlaege 12.6.24.csv": undated,
        "Export_11.06.2024.csv": dated,
        "Zuschlaege_31.06.2024.csv": undated,
        "Zuschlaege_12.06.2024_vom_11.06.2024.csv": undated,
    }
    for name, text in files.items():
        (home.inbox / name).write_text(text)
    receipts = {receipt.file: receipt.text for receipt in empty_inbox(home)}
    texts = [receipts[name] for name in files]
    assert texts[:3] == [f"awards for {DAY}: 1 MW in all"] * 3
    assert all("awards need their delivery day" in text for text in texts[3:])
    assert [bid.mw for bid in results.current(home.database, Awards, DAY).document.won] == [1]
