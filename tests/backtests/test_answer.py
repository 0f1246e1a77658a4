"""The sentences that open a backtest's report, on days whose costs are given."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from flex_dagster.reports.backtest_answer import Answer
from flex_dagster.reports.backtest_summary import Summary
from flex_dagster.store.backtests import PARTS
from flex_models.evaluation.contenders import BASELINE
from flex_models.site import Site
from tests.homes import site


def answer(costs, extra="", gaps=None, warnings=(), harder=False):
    """`costs` and `gaps` are each strategy's EUR by day; `extra` is added to the site file's [bidding]."""
    days = pd.date_range("2024-06-01", periods=len(costs[BASELINE]))
    nothing = dict.fromkeys((*PARTS, "starts", "flattening_on_position"), 0) | {"day": days, "expected_saving": np.nan}
    daily = pd.concat(
        pd.DataFrame(nothing | {"strategy": name, "fuel": eur, "spread_on_position": (gaps or {}).get(name, 0)})
        for name, eur in costs.items()
    )
    tested = Site(**{name: getattr(site(extra), name) for name in Site.model_fields})
    tested = tested.under_harder_terms() if harder else tested
    backtest = SimpleNamespace(
        first=date(2024, 6, 1),
        last=days[-1].date(),
        strategies=tuple(costs),
        settings={"site": tested.model_dump(mode="json"), "strict": harder, "harder_terms": harder},
        daily=lambda: daily.reset_index(drop=True),
        left_out=dict,
        running_hours=dict,
        peak_import_mw=lambda: dict.fromkeys(costs, 0),
        warnings=lambda: dict.fromkeys(warnings, len(days)),
    )
    return Answer(Summary(backtest))


@pytest.mark.parametrize(
    ("costs", "extra", "headline", "comparison"),
    [
        ({BASELINE: 1000, "paper": 990, "ladder": 900, "hindsight": 1}, "", "saved 200 EUR over", "10.0% better"),
        ({BASELINE: 1000, "paper": 990, "ladder": 900}, 'strategy = "paper"', "saved 20 EUR over", "paid 1,980 EUR"),
        ({BASELINE: 1000, "ladder": 900}, 'strategy = "day-ahead-only"', "saved 200 EUR", "strategy ladder"),
        ({BASELINE: 1000, "ladder": 1050}, "", "lost 100 EUR against", "5.0% worse"),
        ({BASELINE: -100, "ladder": -300}, "", "saved 400 EUR", "earned 600 EUR"),
        ({BASELINE: 1000, "hindsight": 500}, "", "with every price known in advance", "50.0% better"),
        ({BASELINE: 1000}, "", "day-ahead only would have paid 2,000 EUR", "no saving to show"),
    ],
)
def test_the_answer_is_about_the_sites_own_strategy(costs, extra, headline, comparison):
    said = answer({name: [eur, eur] for name, eur in costs.items()}, extra)
    assert headline in said.headline
    assert comparison in said.comparison


def test_the_range_is_in_euros_even_where_the_site_earns_and_says_when_it_holds_zero():
    noise = np.random.default_rng(0).normal(0, 30, 700)
    sure, unsure = (answer({BASELINE: [-100] * 700, "ladder": noise - noise.mean() - 100 - eur}) for eur in (20, 1))
    low, high = sure.summary.totals["ladder"]["saving_interval"]
    assert (low + high) / 2 == pytest.approx(14_000, rel=0.02)
    assert high - low == pytest.approx(2 * 1.96 * 30 * 700**0.5, rel=0.25)
    assert f"between {low:,.0f} and {high:,.0f} EUR" in sure.certainty[0]
    assert ["whether it pays" in said.certainty[0] for said in (sure, unsure)] == [False, True]


def test_a_few_days_give_no_range_but_the_days_of_loss_and_the_windfall():
    said = answer({BASELINE: [1000] * 3, "ladder": [800, 1050, 900]}, gaps={BASELINE: 10, "ladder": -20})
    too_few, losses, windfall = said.certainty
    assert "Too few days" in too_few
    assert "on 1 of 3 days. A day's saving ran from -50 to 200 EUR" in losses
    assert "Chance added 90 EUR" in windfall
    assert "the saving is 160 EUR" in windfall


def test_the_terms_are_those_that_were_run_and_made_up_inputs_stand_apart():
    costs, made_up = {BASELINE: [1000], "ladder": [900]}, "The demand is an EXAMPLE: do not send these bids"
    harder = " ".join(answer(costs, harder=True).terms)
    assert all(text in harder for text in ("costs 5 EUR/MWh", "for 50%", "pays 25 EUR/MWh", "No forecast is used"))
    assert "takes 25% of the aFRR revenue" in " ".join(answer(costs, "[terms]\naggregator_share = 0.25").terms)
    advice = "Energy bids beyond the awards need room: before placing them, buy 1 MW from 04:45 until 05:00"
    said = answer(costs, 'markets = ["intraday"]', warnings=(made_up, advice, "gas is stale"))
    assert not any("aFRR" in line or "No forecast is used" in line for line in said.terms)
    assert said.doubts == ["The demand is an EXAMPLE (on 1 of 1 days)"]
    assert said.warnings == ["gas is stale (on 1 of 1 days)"]
