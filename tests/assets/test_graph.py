"""The graph is the program: its edges are the assets' inputs, and their values are kept."""

from dataclasses import replace

import dagster as dg
import pytest

from flex_dagster.assets.declaration import DailyAsset
from flex_dagster.assets.graph import DECLARED
from flex_dagster.definitions import definitions
from flex_dagster.store import results
from flex_dagster.store.database import Database
from flex_dagster.store.day_bids import DayBids
from flex_models import strategies
from flex_models.bidding.bids import Tender
from flex_models.errors import FlexbidError
from tests.homes import DAY, ENGINE_SITE, add_to_site, eve, flexbid, make_home, materialize, rows

RELEASED = {
    *("market_data", "clusters", "cost_curves", "option_values", "price_forecasts", "tender", "day_ahead_market_data"),
    *("awards", "day_ahead_orders", "intraday_blocking_volumes", "intraday_market_data", "intraday_plan", "ledger"),
}


class Poison:
    """Stands in for an input, and gives itself away at any use."""

    class UsedError(Exception):
        pass

    def _used(self, *_):
        raise Poison.UsedError

    __getattr__ = __iter__ = __len__ = __getitem__ = _used

    def __bool__(self):
        return True


def is_used(asset, values, edge):
    """Whether the asset looks at the input, or hands it on as its own bids."""
    try:
        product = asset.made_from(values | {edge: Poison()})
    except Poison.UsedError:
        return True
    return isinstance(getattr(product, "document", None), Poison)


@pytest.mark.parametrize("strategy", ["ladder", "paper", "day-ahead-only"])
def test_every_input_of_an_asset_is_an_edge_and_every_edge_an_input(home, monkeypatch, strategy):
    add_to_site(home, f'strategy = "{strategy}"')
    calls, made_from = {}, DailyAsset.made_from

    def recorded(asset, values):
        calls[asset.name] = values
        return made_from(asset, values)

    with monkeypatch.context() as patched:
        patched.setattr(DailyAsset, "made_from", recorded)
        assert materialize(home).success
    specs = {spec.key.to_user_string(): spec for spec in definitions(home).resolve_all_asset_specs()}
    assert set(calls) >= RELEASED | {"paper_tender"}
    assert all(spec.description for spec in specs.values())

    # With the store out of reach, an asset has nothing to go by but its edges.
    monkeypatch.setattr(Database, "reading", lambda _: pytest.fail("an asset read the store"))
    for asset in (asset for asset in DECLARED if asset.name in calls):
        edges = {dep.asset_key.to_user_string() for dep in specs[asset.name].deps}
        values = {name: value for name, value in calls[asset.name].items() if name not in ("reader", "day")}
        if not values:
            assert edges >= {"market_series", "site_file", "demand"}
            assert not edges & set(calls)
            continue
        assert edges == set(values), asset.name
        fresh = {name: replace(v, worked_out={}) if name.endswith("market_data") else v for name, v in values.items()}
        unused = {edge for edge in edges if not is_used(asset, fresh | {"day": DAY}, edge)}
        # The block clusters price aFRR, which a site that trades only day-ahead does not offer.
        assert unused == ({"clusters"} if (strategy, asset.name) == ("day-ahead-only", "paper_tender") else set())
        made_from(asset, fresh | {"day": DAY})


def test_the_store_says_what_a_bid_rested_on(home):
    for _ in range(2):
        flexbid("run", DAY, "--gate", "balancing", home=home)
    assert rows(home, "SELECT version, rests_on::MAP(VARCHAR, INT) FROM products WHERE asset = 'tender'") == [
        (version, dict.fromkeys(("market_data", "cost_curves", "price_forecasts"), version)) for version in (1, 2)
    ]
    assert rows(home, "SELECT count(*), sum(minutes) / 60 FROM forecasts WHERE version = 2") == [(4 * 96 + 12, 6 * 24)]
    assert rows(home, "SELECT bool_and(p10 <= median AND median <= p90) FROM forecasts") == [(True,)]


@pytest.mark.parametrize("strategy", ["ladder", "paper"])
def test_each_asset_alone_makes_from_the_store_what_a_whole_run_makes(tmp_path, strategy):
    home = make_home(tmp_path, DAY, ENGINE_SITE + f'strategy = "{strategy}"\n')
    order = [event.asset_key for event in materialize(home).get_asset_materialization_events()]
    for key in order:
        assert materialize(home, key).success, key
    differing = """
        SELECT asset FROM products WHERE asset NOT LIKE '%market_data' AND document NOT LIKE '%_version%'
        GROUP BY asset HAVING count(*) <> 2 OR count(DISTINCT document) > 1
        UNION SELECT kind FROM results GROUP BY kind HAVING count(*) <> 2 OR count(DISTINCT document) > 1"""
    assert rows(home, differing) == []


def test_a_failed_step_reruns_from_there_unless_its_inputs_are_outdated(home, set_clock, monkeypatch):
    set_clock(eve(8))
    with monkeypatch.context() as patched:
        patched.setattr("flex_dagster.runs.decisions.strategy_for", lambda *_: 1 / 0)
        assert not materialize(home, job="balancing").success
    set_clock(eve(8, 10))
    assert materialize(home, "tender").success
    (tender,) = results.versions(home.database, Tender, DAY)
    assert (tender.mode, tender.as_of) == ("live", eve(8))
    assert rows(home, "SELECT max(version) FROM products") == [(1,)]

    materialize(home, "market_data")
    assert "cost_curves for 2024-06-12 rests on another version of market_data" in failure(materialize(home, "tender"))
    add_to_site(home, f'[[outages]]\nunit = "Chiller"\nstart = {DAY}T10:00:00\nend = {DAY}T11:00:00')
    assert "the site file or the strategy has changed" in failure(materialize(home, "tender"))


def failure(result):
    (event,) = result.get_step_failure_events()
    return event.step_failure_data.user_failure_data.description


def test_the_papers_tender_is_a_second_opinion_or_the_tender_itself(home):
    flexbid("run", DAY, "--gate", "balancing", home=home)
    beside = flexbid("bids", DAY, "--json", home=home).json
    assert "Second opinion" in flexbid("bids", DAY, home=home).out
    assert "Second opinion" in (home.day_folder(DAY, live=False) / "day.html").read_text()

    flexbid("run", DAY, "--gate", "balancing", "--strategy", "paper", home=home)
    itself = flexbid("bids", DAY, "--json", home=home).json
    assert beside["tender"] != itself["tender"] == beside["paper_tender"]["tender"] != []
    assert "Second opinion" not in flexbid("bids", DAY, home=home).out

    # The Launchpad's choice meets a graph that is wired for the site's own strategy.
    assert materialize(home, job="balancing", strategy="paper").success
    assert flexbid("bids", DAY, "--json", home=home).json["tender"] == itself["tender"]


@pytest.mark.parametrize("error", [FlexbidError("no optimum"), ZeroDivisionError("no optimum")])
def test_a_second_opinion_comes_after_the_bids_and_cannot_fail_them(home, set_clock, webhook, monkeypatch, error):
    def fails(*_):
        announced.extend(webhook)
        raise error

    announced = []
    monkeypatch.setattr(strategies, "paper_options", fails)
    set_clock(eve(8))
    result = materialize(home, job="balancing")
    assert result.success
    assert [body["event"] for body in announced] == [body["event"] for body in webhook] == ["bids_ready"]
    assert "no optimum" in result.asset_observations_for_node("option_values")[0].metadata["failed"].value
    assert not result.asset_materializations_for_node("paper_tender")
    assert DayBids.read(home.database, DAY).paper_tender is None

    add_to_site(home, 'strategy = "paper"')
    assert "no optimum" in failure(materialize(home, job="balancing"))


def test_the_launchpad_offers_the_strategies(home):
    job = definitions(home).resolve_job_def("balancing")
    assert dg.validate_run_config(job, {})["resources"]["desk"]["config"]["strategy"] == "site"
    with pytest.raises(dg.DagsterInvalidConfigError, match="ladder"):
        dg.validate_run_config(job, {"resources": {"desk": {"config": {"strategy": "best"}}}})
