"""The webhook: told of ready bids, of failures, and of a gate that nears with no bids."""

import logging
import re
from datetime import date, datetime
from typing import Literal

from flex_dagster import clock
from flex_dagster.alerts.bodies import Message, request_options
from flex_dagster.alerts.recipient import Recipient, recipient_of
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.home.page_links import page_url
from flex_dagster.runs.day_view import page_path
from flex_dagster.sources.web import SourceError, Web
from flex_dagster.system.secrets import redacted
from flex_models.market.rules import GATES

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
    "site_file_broken",
    "site_file_mended",
]

_PAGE_FOLLOWS = ("bids_ready", "bids_late", "cannot_be_met")
_LONGEST_ANSWER_SHOWN = 200


def alert(home: Home, event: Event, text: str, day: date | None = None, gate: str | None = None) -> bool:
    """False if there is a webhook and it was not reached. It never fails the run that calls it."""
    recipient, log = recipient_of(home), logging.getLogger("flexbid")
    if recipient is None:
        return True
    if recipient.mistake:
        log.warning(recipient.mistake)
    deadline, link = (_deadline(home, day, gate), _link(home, event, day)) if day else (None, None)
    try:
        send(recipient, Message(event, recipient.site_name, redacted(text), day, gate, deadline, link))
    except SourceError as error:
        log.warning("The webhook was not told of %s: %s", event, error)
        return False
    return True


def send(recipient: Recipient, message: Message) -> str:
    """The service's answer. Raises a `SourceError` unless it took the message."""
    options = request_options(message, recipient.format)
    response = Web(timeout_s=5, attempts=2).request("POST", recipient.url, **options)
    if response.request.method != "POST":
        raise SourceError("its address redirects, which drops the message: give the final address")
    answer = f"status {response.status_code}"
    if words := _without_address(response.text, recipient.url):
        answer += f", {words!r}"
    if not response.ok:
        raise SourceError(answer)
    return answer


def _deadline(home: Home, day: date, gate: str | None) -> datetime | None:
    """None once intraday trading has opened: from then on, each quarter hour has its own."""
    if gate not in GATES:
        return None
    deadline = rules_or_markets(home, day).deadline(day, gate)
    return None if gate == "intraday" and deadline <= clock.now() else deadline


def _link(home: Home, event: Event, day: date) -> str | None:
    """None while the day has no page. A run writes it just after its alert."""
    page = page_path(home, day, "live")
    return page_url(home, page) if page.exists() or event in _PAGE_FOLLOWS else None


def _without_address(answer: str, url: str) -> str:
    """The start of an answer, in one line. Services repeat parts of the address, such as ntfy its topic."""
    for part in sorted(re.split(r"[/?&=:@]", url), key=len, reverse=True):
        if len(part) > 3:
            answer = answer.replace(part, "***")
    return " ".join(answer.split())[:_LONGEST_ANSWER_SHOWN]
