"""The sensor that raises the alarm while the site file is broken, and says what is left to do once it is mended."""

import hashlib
from datetime import timedelta
from itertools import product
from typing import Any

import dagster as dg

from flex_dagster import clock
from flex_dagster.alerts.webhook import alert
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.home.last_valid import SiteInForce
from flex_dagster.home.site_file import SiteFile
from flex_dagster.runs.desk import Desk
from flex_dagster.store import results
from flex_dagster.store.database import StoreError
from flex_models.market.calendar import DAY
from flex_models.market.rules import GATES, Gate
from flex_models.site import Site
from flex_models.strategies import with_strategy
from flex_models.warning_marks import BROKEN_SITE_FILE


@dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
def site_file_watch(context: dg.SensorEvaluationContext, desk: Desk) -> dg.SkipReason:
    """Tells the webhook when site.toml breaks, when its mistakes change, before each gate, and when it is mended."""
    home, day = Home.locate(desk.home), clock.tomorrow()
    in_force = home.site_in_force()
    if not in_force.mistakes:
        if context.cursor and alert(home, "site_file_mended", _all_clear(home, in_force.required())):
            context.update_cursor("")
        return dg.SkipReason("The site file is valid.")
    if not home.exists:
        return dg.SkipReason("There is no home yet.")
    text = f"{in_force.warnings('the bids')[0]}.\n{in_force.mistakes}"
    gate, digest = _gate_at_hand(home, in_force), hashlib.sha256(in_force.mistakes.encode()).hexdigest()[:16]
    state = f"{digest} {day} {gate}" if gate else digest
    if not (context.cursor or "").startswith(state):
        context.log.warning(text)
        if alert(home, "site_file_broken", text, day if gate else None, gate):
            context.update_cursor(state)
    return dg.SkipReason(text)


def _gate_at_hand(home: Home, in_force: SiteInForce) -> Gate | None:
    """From a while before its run starts, so that a mended file still gets into the bids, until they are due."""
    day, notice = clock.tomorrow(), timedelta(minutes=in_force.alerts.minutes_before_gate)
    rules = rules_or_markets(home, day)
    at_hand = [gate for gate in GATES if rules.start(day, gate) - notice <= clock.now() < rules.deadline(day, gate)]
    return at_hand[-1] if at_hand else None


def _all_clear(home: Home, site: SiteFile) -> str:
    try:
        outdated = _open_gates_on_another_file(home, with_strategy(site, None))
    except StoreError as error:
        return f"site.toml is valid again. Run each open gate again: it is not known which bids are outdated ({error})."
    if not outdated:
        return "site.toml is valid again. No open gate has bids that were made on the old file."
    return "\n- ".join(
        ["site.toml is valid again. These bids were made on the OLD file, and can be redone:", *outdated]
    )


def _open_gates_on_another_file(home: Home, site: SiteFile) -> list[str]:
    """Each with the command that makes its bids again."""
    settings, lines = _for_bids(site.model_dump(mode="json", include=set(Site.model_fields))), []
    for day, gate in product((clock.tomorrow() - DAY, clock.tomorrow()), GATES):
        bids = results.current(home.database, results.RESULT_OF[gate], day)
        if bids is None or bids.mode != "live" or clock.now() >= site.rules_on(day).closure(day, gate):
            continue
        if _for_bids(bids.settings["site"]) != settings or any(
            BROKEN_SITE_FILE in text for text in bids.document.warnings
        ):
            lines.append(f"the {gate} bids for {day}: flexbid run {day} --gate {gate}")
    return lines


def _for_bids(site: dict[str, Any]) -> dict[str, Any]:
    """Without the time limit, which a run shortens as its gate nears."""
    return site | {"bidding": site["bidding"] | {"time_limit_s": None}}
