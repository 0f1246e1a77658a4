"""What the gates' market data assets share: their sources, their check and their figures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from flex_dagster.assets.declaration import Check, DailyAsset, Figures, daily_asset
from flex_dagster.assets.keeping import MarketDataKeeper
from flex_dagster.reports.tables import Table, share
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_needs import require_market_data
from flex_dagster.runs.late_prices import bid_without_prices
from flex_models.bidding.demand_limits import require_demand_within_reach
from flex_models.bidding.fuel_price import burns_gas
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.market.rules import Stage
from flex_models.warning_marks import SOURCE_FAILED


def market_data_asset(gate: Stage) -> Callable[[Callable[..., GateDay]], DailyAsset]:
    sources = ["market_series", "site_file", "demand"]
    sources += ["plant_state"] * (gate != "settlement") + ["recorded_awards"] * (gate != "balancing")
    check = replace(_INPUT_CHECK, on_failure=bid_without_prices) if gate == "intraday" else _INPUT_CHECK
    return daily_asset(gate, MarketDataKeeper(), _figures, check=check, sources=tuple(sources))


def _check_inputs(known: GateDay, *_: Any) -> Figures:
    try:
        provenance = require_market_data(known.inputs, known.gate)
        if known.gate != "settlement":
            require_demand_within_reach(known.inputs.operations.periods, known.inputs.stores)
    except FlexbidError as error:
        failures = [warning for warning in known.inputs.notes.warnings if SOURCE_FAILED in warning]
        raise type(error)(". ".join([str(error), *failures])) from None
    return {"warnings": len(provenance.warnings)}


_INPUT_CHECK = Check(
    "complete_and_plausible",
    "Every series that the gate needs has enough recent history within its plausible range, and the plant can meet "
    "the demand.",
    _check_inputs,
)


def _figures(known: GateDay, _: GateDay) -> Figures:
    inputs, series, rows = known.inputs, known.inputs.known, []
    provenance = require_market_data(inputs, known.gate)
    shows_fuel = known.gate != "settlement" and burns_gas(known.site)
    for name, values in series.values.items():
        days = series.grid.day_number[~np.isnan(values)]
        if len(days):
            today = share(float(np.mean(~np.isnan(series.today(name)))))
            newest = str(series.grid.days[days[-1]])
            rows.append((name, str(series.days_known(name)), newest, today, provenance.sources.get(name, "")))
    return {
        "known as of (Berlin)": time_label(known.as_of),
        **({"fuel EUR/MWh": round(inputs.fuel_eur_per_mwh, 2)} if shows_fuel else {}),
        **{topic: text for topic, text in provenance.sources.items() if topic not in series.values},
        "series": Table("", ("Series", "Days of history", "Newest day", "Delivery day known", "Source"), rows),
        "warnings": provenance.warnings,
    }
