"""A simulated regelleistung.net receives the files as they stand, and must hold what was checked."""

import json
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import combinations

import pytest

from flex_dagster.reports.bid_files import bid_files, file_names
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.energy_products import products_of
from flex_models.market.calendar import DIRECTIONS, block_number
from tests.homes import DAY, eve, site
from tests.reports.days import EXPORT, MORNING, SITE, plan_after_outage, stored, table, usual_day

GATE = timedelta(minutes=25)
EVERY_BID = [product.bid(direction, 2, 0, 80, None) for product in products_of(DAY, 15) for direction in DIRECTIONS]
STARTS = {bid.product: bid.start for bid in EVERY_BID}


def signed(amount, direction):
    return float(amount) * (1 if direction == "GRID_TO_PROVIDER" else -1)


class Platform:
    """A posted bid adds to those that stand. Awards are carried over into the energy market."""

    def __init__(self, won=()):
        self.posted, self.carried_mw, self.carried_price = defaultdict(list), Counter(), {}
        for bid in EVERY_BID:
            block = (bid.direction, block_number(bid.start))
            self.carried_mw[bid.product] = sum(award.mw for award in won if (award.direction, award.block) == block)

    def receive(self, files, now, with_changes=True):
        def is_open(product):
            return product not in STARTS or now <= STARTS[product] - GATE

        changes = table(files, "regelleistung-capacity-changes.csv") + table(files, "regelleistung-energy-changes.csv")
        prices = table(files, "regelleistung-energy-price-changes.csv")
        assert all(is_open(row["product"]) for row in changes + prices + table(files, "energy-bids.csv"))
        for row in changes * with_changes:
            self.posted[row["product"]] = []
        for row in changes * with_changes:
            if row["action"] != "withdraw":
                price = signed(row["energy_price_eur_per_mwh"], row["payment_direction"])
                capacity_price = float(row.get("capacity_price_eur_per_mw_h", 0))
                self.posted[row["product"]].append((int(row["mw"]), price, capacity_price))
        for row in prices:
            if row["payment_direction"]:
                self.carried_price[row["product"]] = signed(row["energy_price_eur_per_mwh"], row["payment_direction"])
            if int(row["missing_mw"]):  # the aggregator is told
                self.carried_mw[row["product"]] = int(row["awarded_mw"]) - int(row["missing_mw"])
        for batch in (json.loads(content) for name, content in files.items() if name.endswith(".json")):
            assert 1 <= len(batch) <= 100
            for body in batch:
                assert is_open(body["productName"])
                *capacity, energy = body["prices"]
                price = signed(energy["amount"], energy["paymentDirection"])
                bid = body["offeredQuantity"]["quantity"], price, sum(each["amount"] for each in capacity)
                self.posted[body["productName"]].append(bid)

    @property
    def mw(self):
        return (
            Counter({product: sum(bid[0] for bid in bids) for product, bids in self.posted.items()}) + self.carried_mw
        )


def files_of(versions, of_site=SITE):
    return [bid_files(version, of_site, earlier=versions[:n]) for n, version in enumerate(versions)]


def any_of(versions):
    """Every choice of versions to send, in their order."""
    numbers = range(len(versions))
    return [chosen for count in numbers for chosen in combinations(numbers, count + 1)]


def tender(*bids):
    made = [CapacityBid(product=name, mw=mw, capacity_price=price, energy_price=-20) for name, mw, price in bids]
    return usual_day()[0].model_copy(update={"bids": tuple(made)})


TENDERS = [
    [("POS_00_04", 2, 5), ("POS_00_04", 1, 9), ("NEG_04_08", 3, 2), ("NEG_08_12", 1, 1)],
    [("POS_00_04", 2, 6), ("NEG_08_12", 1, 1), ("POS_12_16", 2, 4)],
    [],
    [("POS_00_04", 2, 6), ("NEG_04_08", 3, 2), ("POS_20_24", 1, 3)],
    [("POS_00_04", 2, 6), ("NEG_04_08", 3, 2), ("POS_20_24", 1, 3)],
]


def test_whichever_versions_of_a_tender_are_sent_the_last_one_stands():
    files = files_of([stored(tender(*bids), version=n) for n, bids in enumerate(TENDERS, start=1)])
    for chosen in any_of(TENDERS):
        platform, last = Platform(), TENDERS[chosen[-1]]
        for number in chosen:
            platform.receive(files[number], eve(8))
        standing = [(name, mw, price) for name, bids in platform.posted.items() for mw, _, price in bids]
        assert not Counter(standing) - Counter(last)
        assert sorted(standing) == sorted(last) or 0 not in chosen


def test_posting_every_tender_and_changing_nothing_doubles_no_product():
    platform = Platform()
    for files in files_of([stored(tender(*bids)) for bids in TENDERS]):
        platform.receive(files, eve(8), with_changes=False)
    assert platform.mw == {"POS_00_04": 3, "NEG_04_08": 3, "NEG_08_12": 1, "POS_12_16": 2, "POS_20_24": 1}


def test_the_energy_market_holds_what_the_last_plan_checked():
    plan, noon = usual_day()[2], MORNING + timedelta(hours=2)
    assert any(0 < bid.awarded_mw < bid.mw for bid in plan.energy_bids)
    versions = [stored(plan, eve(14)), stored(plan, eve(15), 2), stored(plan_after_outage(), MORNING, 3)]
    versions.append(stored(plan_after_outage(noon), noon, 4))
    files = files_of(versions)
    assert not any(name.endswith(".json") for name in files[1])
    assert "begin with the files of version 1" in files[1]["intraday-notes.txt"]
    assert "First apply regelleistung-energy-changes.csv" in files[2]["intraday-notes.txt"]
    for chosen in any_of(versions):
        platform, last = Platform(plan.awards.won), versions[chosen[-1]]
        for number in chosen:
            platform.receive(files[number], versions[number].stored_at)
        checked = {bid.product: bid for bid in last.document.energy_bids}
        for product in (product for product, start in STARTS.items() if start - GATE >= last.stored_at):
            checked_mw = checked[product].mw if product in checked else 0
            assert platform.mw[product] == checked_mw if 0 in chosen else platform.mw[product] <= checked_mw
            prices = [price for _, price, _ in platform.posted[product]]
            prices += [platform.carried_price[product]] if platform.carried_mw[product] else []
            assert all(price == checked[product].energy_price for price in prices)


def test_an_award_that_is_recorded_later_withdraws_the_bids_that_it_covers():
    plan = usual_day()[2].model_copy(update={"energy_bids": EVERY_BID, "awards": Awards(source="no tender", won=())})
    won = [CapacityBid(product="POS_08_12", mw=2, capacity_price=5, energy_price=90)]
    later = plan.model_copy(update={"awards": Awards(source="recorded", won=won)})
    platform, files = Platform(won), files_of([stored(plan, eve(14)), stored(later, eve(15), 2)])
    assert {"regelleistung-energy.json", "regelleistung-energy-2.json"} <= set(files[0]) <= file_names("intraday")
    for each in files:
        platform.receive(each, eve(15))
    assert platform.mw == dict.fromkeys(STARTS, 2)


def test_what_is_beyond_an_award_but_below_the_least_bid_is_not_posted():
    won = [CapacityBid(product="POS_00_04", mw=1, capacity_price=5, energy_price=90)]
    plan = usual_day()[2].model_copy(
        update={"energy_bids": EVERY_BID[:2], "awards": Awards(source="recorded", won=won)}
    )
    files = bid_files(stored(plan), site(EXPORT + "[rules]\nmin_bid_mw = 2"))
    assert [body["productName"] for body in json.loads(files["regelleistung-energy.json"])] == ["NEG_001"]
    assert "below the least bid of 2 MW" in files["intraday-notes.txt"]


@pytest.mark.parametrize(("settings", "is_posted"), [({"control_area": None}, True), ({}, False)])
def test_a_version_with_no_control_area_had_nothing_to_post(settings, is_posted):
    bids = tender(*TENDERS[0])
    files = bid_files(stored(bids, version=2), SITE, earlier=[stored(bids, **settings)])
    assert ("regelleistung-capacity.json" in files) == is_posted
    assert ("entered by hand" in files["tender-notes.txt"]) == is_posted
