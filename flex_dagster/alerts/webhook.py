"""The webhook: told of ready bids, of failures, and of a gate that nears with no bids."""

import logging
import os
from contextlib import suppress
from datetime import date
from typing import Literal

from flex_dagster.files.text import read_toml
from flex_dagster.home.folder import Home
from flex_dagster.sources.web import SourceError, Web, checked
from flex_dagster.system.secrets import WEBHOOK_URL, redacted
from flex_models.errors import FlexbidError

Event = Literal[
    "bids_ready",
    "bids_replaced",
    "bids_late",
    "run_failed",
    "gate_near",
    "prices_missing",
    "file_rejected",
    "award_at_risk",
    "cannot_be_met",
]


def alert(home: Home, event: Event, text: str, day: date | None = None, gate: str | None = None) -> bool:
    """False if there is a webhook and it was not reached. It never fails the run that calls it."""
    content: dict = {}
    with suppress(FlexbidError):  # read leniently: a mistake elsewhere in the site file is worth an alert too
        content = read_toml(home.site_file)
    alerts, name = content.get("alerts"), str(content.get("name", home.path.name))
    url = os.environ.get(WEBHOOK_URL) or (alerts.get("webhook_url") if isinstance(alerts, dict) else None)
    if not url:
        return True
    body = {"event": event, "site": name, "day": day and str(day), "gate": gate, "text": f"{name}: {redacted(text)}"}
    try:
        checked(Web(timeout_s=5, attempts=2).request("POST", str(url), json=body))
    except SourceError as error:
        logging.getLogger("flexbid").warning("The webhook was not told of %s: %s", event, error)
        return False
    return True
