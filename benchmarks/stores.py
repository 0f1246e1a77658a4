"""Sites with stores: a backtest against the paper's plant, a day against PyPSA, `now`, and the hardest live gate."""

import importlib.util
import logging
import shutil
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

from flex_models.ladder.storage.known_prices import KnownPrices

from benchmarks.measure import SHARED, filled_home, finish, flexbid, report, require_shared, seconds
from benchmarks.real_plants import backtest
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.history import History
from flex_models.storage import tank_rows

DAY = date(2026, 3, 4)
MORE_STORES = """
[[stores]]
name = "Cold"
kind = "cold"
size_mwh = 8
charge_mw = 2
discharge_mw = 2
loss_per_h = 0.001

[[stores]]
name = "Battery"
kind = "battery"
size_mwh = 4
charge_mw = 2
discharge_mw = 2
wear_eur_per_mwh = 4
"""


def pypsa_day(inputs):
    """`small.toml` in PyPSA's terms, built and solved."""
    import pypsa

    network, operations = pypsa.Network(), inputs.operations.periods
    network.set_snapshots(range(len(operations)))
    network.snapshot_weightings = network.snapshot_weightings * inputs.period_hours
    network.add("Bus", ["gas", "electricity", "heat", "cooling"])
    for product in ("electricity", "heat", "cooling"):
        network.add("Load", product, bus=product, p_set=[getattr(each.demand, product) for each in operations])
    network.add("Generator", "gas", bus="gas", p_nom=99, marginal_cost=inputs.fuel_eur_per_mwh)
    network.add("Generator", "grid", bus="electricity", p_nom=99, p_min_pu=-1, marginal_cost=inputs.day_ahead_prices)
    engine = {"p_nom": 4.8, "p_min_pu": 0.5, "efficiency": 1 / 2.4, "efficiency2": 1.1 / 2.4, "committable": True}
    switching = {"start_up_cost": 40, "stand_by_cost": 15, "min_up_time": 8, "min_down_time": 4, "up_time_before": 0}
    network.add("Link", ["Engine1", "Engine2"], bus0="gas", bus1="electricity", bus2="heat", **engine, **switching)
    network.add("Link", "Boiler", bus0="gas", bus1="heat", p_nom=11, efficiency=0.9)
    network.add("Link", "Chiller", bus0="electricity", bus1="cooling", p_nom=1.6, efficiency=5)
    for store in inputs.site.stores:
        network.add(
            "StorageUnit",
            store.name,
            bus="heat" if store.kind == "heat" else "electricity",
            p_nom=store.charge_mw,
            max_hours=store.size_mwh / store.charge_mw,
            efficiency_store=store.efficiencies[0],
            efficiency_dispatch=store.efficiencies[1],
            standing_loss=store.loss_per_h,
            marginal_cost=store.wear_eur_per_mwh,
            cyclic_state_of_charge=True,
        )
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")


def report_known_prices(home):
    if not importlib.util.find_spec("pypsa"):
        print("Skipped: the comparison with PyPSA needs `pip install pypsa`.")
        return
    logging.disable(logging.WARNING)
    site, history = home.site(), History(observations.for_days(home.database, DAY, DAY)[0])

    def inputs():
        return DayInputs(site, history.known(DAY, None))

    def ours():
        tank_rows.outputs.cache_clear()
        fresh = inputs()
        return KnownPrices(fresh, fresh.day_ahead_prices).solved

    ratio = seconds(lambda: pypsa_day(inputs()), repeats=3) / seconds(ours, repeats=3)
    report("A day of small.toml at known prices: faster than PyPSA", ratio, "x", at_least=1)


def report_live_gates(folder):
    runs = [flexbid(folder, "run", DAY, "--gate", gate) for gate in ("balancing", "day-ahead", "intraday")]
    report("The slowest gate for four engines and three stores", max(s for s, _ in runs), "s", at_most=120)
    report("Its peak memory", max(mb for _, mb in runs), "MB", at_most=2000)

    def timed(*arguments):
        command = [Path(sys.executable).with_name("flexbid"), *arguments]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats=9)

    ratio = timed("now", "--at", f"{DAY}T10:05", "--home", folder) / timed("--help")
    report("`now` over `--help`", ratio, "x", at_most=3)


if __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(filled_home(folder, "2026")))
        shutil.copy(SHARED / "sites" / "small.toml", home.site_file)
        report_known_prices(home)
        flexbid(folder, "run", date(2026, 3, 1))  # compiles the loops
        home.site_file.write_text((SHARED / "sites" / "tank.toml").read_text() + MORE_STORES)
        report_live_gates(folder)
        (paper, _), (tank, mb) = backtest(folder, "paper"), backtest(folder, "tank")
        report("A quarter's backtest with a tank, over the paper's plant", tank / paper, "x", at_most=8)
        report("Its peak memory", mb, "MB", at_most=2000)
    finish()
