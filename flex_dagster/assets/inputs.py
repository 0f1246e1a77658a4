"""What each gate's market data asset checks and shows."""

from collections.abc import Sequence

import numpy as np

from flex_dagster.assets.daily import Check, Figures, warning_figures
from flex_dagster.reports.tables import Table, share
from flex_dagster.runs.gate_run import GateRun
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label


def _check_inputs(runs: Sequence[GateRun]) -> Figures:
    for run in runs:
        try:
            run.check_inputs()
        except FlexbidError as error:
            failures = [warning for warning in run.inputs.notes.warnings if " failed: " in warning]
            raise type(error)(". ".join([str(error), *failures])) from None
    return {"days": len(runs), "warnings": sum(len(run.check_inputs().warnings) for run in runs)}


INPUT_CHECK = Check(
    "complete_and_plausible",
    "Every series that the gate needs has enough recent history, within its plausible range.",
    _check_inputs,
)


def input_figures(run: GateRun) -> Figures:
    inputs, known, provenance = run.inputs, run.inputs.known, run.check_inputs()
    rows = []
    for name, values in known.values.items():
        days = known.grid.day_number[~np.isnan(values)]
        if len(days):
            today = share(float(np.mean(~np.isnan(known.today(name)))))
            newest = str(known.grid.days[days[-1]])
            rows.append((name, str(known.days_known(name)), newest, today, provenance.sources.get(name, "")))
    return {
        "mode": "live" if run.live else "replay",
        "known as of (Berlin)": time_label(run.as_of),
        "fuel EUR/MWh": round(inputs.fuel_eur_per_mwh, 2),
        "demand": inputs.demand.source,
        **{topic: text for topic, text in provenance.sources.items() if text.startswith("fetched")},
        "series": Table("", ("Series", "Days of history", "Newest day", "Delivery day known", "Source"), rows),
        **warning_figures(provenance.warnings),
    }
