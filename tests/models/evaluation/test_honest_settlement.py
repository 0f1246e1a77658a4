"""Every MWh is paid for, a broken limit is named, and what is left in the stores is booked."""

from datetime import timedelta

import numpy as np
import pytest

from flex_models.bidding.bids import NO_AWARDS
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import BASELINE
from flex_models.evaluation.ledger import Handover
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import ledger_of
from flex_models.market.calendar import days_between
from flex_models.market.series import DEMAND, INTRADAY
from tests.homes import BATTERY, DAY, dated, day_inputs, on, site
from tests.store_sites import MARKET, NO_DEMAND, Gates, changed

# Neither can answer more demand for electricity: the boiler gives none, and the battery follows its plan.
BOILER = 'units = [{ name = "Boiler", kind = "boiler", heat_mw = 6, min_load = 0 }]\n'
SITES = pytest.mark.parametrize("text", [BOILER, BOILER + BATTERY], ids=["no store", "battery"])
TABLE = changed(MARKET[MARKET["series"] != DEMAND[2]], DEMAND[0], lambda _: 3.0)


def ledgers(of_site, more_mw):
    """Of one plan: at the demand that it was made for, and with so much more from 10:00 until 12:00."""
    plan = Gates(of_site, TABLE).plan()
    tables = TABLE, changed(TABLE, DEMAND[0], lambda mw: mw + more_mw * (np.arange(24) // 2 == 5))
    outcomes = (Outcome(day_inputs(table, "settlement", of_site=of_site)) for table in tables)
    return [ledger_of(plan, NO_AWARDS, outcome, Handover.before(plan)) for outcome in outcomes]


@SITES
@pytest.mark.parametrize("more_mw", [1, -0.5, 0.03])
def test_demand_that_came_after_the_plan_is_imbalance_at_the_index(text, more_mw):
    before, after = ledgers(site("[grid]\nimport_fee_eur_per_mwh = 20", text), more_mw)
    index = TABLE.loc[(TABLE["series"] == INTRADAY) & on(TABLE, DAY), "value"].to_numpy()
    by_hand_eur = more_mw * index[40:48].sum() / 4
    imbalance_eur = [sum(row.realised.imbalance for row in ledger.rows) for ledger in (before, after)]
    moved_mw = [late.imbalance_mw - row.imbalance_mw for row, late in zip(before.rows, after.rows, strict=True)]
    assert moved_mw == pytest.approx([0] * 40 + [-more_mw] * 8 + [0] * 48, abs=1e-5)
    assert imbalance_eur[1] - imbalance_eur[0] == pytest.approx(by_hand_eur, abs=0.005)
    assert after.total_eur - before.total_eur == pytest.approx(by_hand_eur + 2 * more_mw * 20, abs=0.005)
    assert before.provenance.warnings == ()
    assert any("from 10:00 until 12:00" in each for each in after.provenance.warnings) == (abs(more_mw) > 0.1)


@SITES
@pytest.mark.parametrize(
    ("key", "more_mw", "name"),
    [
        ("peak_import_mw", 5, "peak import"),
        ("max_import_mw", 5, "import limit"),
        ("max_export_mw", -10, "export limit"),
    ],
)
def test_a_broken_peak_or_grid_limit_is_named(text, key, more_mw, name):
    before, after = ledgers(site(f"[grid]\n{key} = 4", text), more_mw)
    assert not any("BROKEN" in warning for warning in before.provenance.warnings)
    assert any(f"The {name} of 4 MW was BROKEN from 10:00 until 12:00" in each for each in after.provenance.warnings)


@pytest.mark.parametrize("name", [BASELINE, "ladder"])
def test_the_stored_energy_of_days_adds_up_to_what_is_missing_at_the_end(name):
    days = days_between(DAY - timedelta(2), DAY)
    of_site = site(text=BATTERY).with_bidding(markets=("intraday",), intraday_minutes=60)
    results = backtest_days(of_site, dated(NO_DEMAND), dict.fromkeys(days, (name,)), strict=False)
    by_day_eur = [sum(row["stored_energy_eur"] for row in result.ledger) for result in results]
    end = results[-1].end_state
    assert all(by_day_eur)
    assert end.stored_eur_per_mwh["Battery"] > 0
    assert sum(by_day_eur) == pytest.approx((2 - end.real_levels_mwh["Battery"]) * end.stored_eur_per_mwh["Battery"])
