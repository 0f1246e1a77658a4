"""An alert in the body that each chat service accepts."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from flex_dagster.home.site_file import AlertFormat
from flex_models.market.calendar import BERLIN, time_label

# The services count characters or bytes. Bytes of UTF-8 are never fewer.
_DISCORD_BYTES = 2000
_USUAL_BYTES = 4000
_CUT = "\n[cut short]"
_GOOD_NEWS = ("bids_ready", "site_file_mended", "test")
# Slack's workflows, and Discord's addresses that end in /slack, take the plain JSON.
_ADDRESSES: dict[AlertFormat, str] = {
    "slack": r"hooks\.slack(-gov)?\.com/services/.*",
    "teams": r"[\w.-]+\.(webhook\.office\.com|logic\.azure\.com|api\.powerplatform\.com)/.*",
    "discord": r"(\w+\.)?discord(app)?\.com/api/(v\d+/)?webhooks/[^/]+/[^/]+/?",
    "google_chat": r"chat\.googleapis\.com/.*",
    "ntfy": r"ntfy\.[\w.-]+/.*",
}


@dataclass(frozen=True)
class Message:
    event: str
    site: str
    text: str
    day: date | None = None
    gate: str | None = None
    deadline: datetime | None = None
    link: str | None = None  # to the day page

    def within(self, most_bytes: int) -> str:
        """For people to read. A long text loses its end, never its deadline or link."""
        footer = f"\nDeadline: {time_label(self.deadline)} Berlin time" if self.deadline else ""
        footer += f"\n{self.link}" if self.link else ""
        text, room = f"{self.site}: {self.text}", most_bytes - len(footer.encode())
        if len(content := text.encode(errors="replace")) > room:
            content = content[: room - len(_CUT)] + _CUT.encode()
        return content.decode(errors="ignore") + footer


def format_of(url: str) -> AlertFormat:
    """By the address's host and path."""
    place = re.sub(r"^\w+://(?:[^/@]*@)?([^/:?]*)(?::\d+)?([^?#]*).*", r"\1\2", url).lower()
    return next((name for name, pattern in _ADDRESSES.items() if re.fullmatch(pattern, place)), "json")


def request_options(message: Message, body_format: AlertFormat) -> dict[str, Any]:
    """The arguments of the POST, as `requests` takes them."""
    return _OPTIONS[body_format](message)


def _json(message: Message) -> dict[str, Any]:
    body = {
        "event": message.event,
        "site": message.site,
        "day": message.day and str(message.day),
        "gate": message.gate,
        "text": f"{message.site}: {message.text}",
        "deadline": message.deadline and message.deadline.astimezone(BERLIN).isoformat(),
        "link": message.link,
    }
    return {"json": body}


def _slack(message: Message) -> dict[str, Any]:
    """Slack reads &, < and > as markup. It cuts only at ten times this length, so escapes have room."""
    return {"json": {"text": html.escape(message.within(_USUAL_BYTES), quote=False)}}


def _teams(message: Message) -> dict[str, Any]:
    """An Adaptive Card, whose Markdown needs two line feeds for a new line."""
    text = message.within(_USUAL_BYTES).replace("\n", "\n\n")
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "TextBlock", "text": text, "wrap": True}],
        "actions": [{"type": "Action.OpenUrl", "title": "Day page", "url": message.link}] if message.link else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"json": {"type": "message", "attachments": [attachment]}}


def _discord(message: Message) -> dict[str, Any]:
    return {"json": {"content": message.within(_DISCORD_BYTES), "allowed_mentions": {"parse": []}}}


def _google_chat(message: Message) -> dict[str, Any]:
    return {"json": {"text": message.within(_USUAL_BYTES)}}


def _ntfy(message: Message) -> dict[str, Any]:
    """The body is the text itself."""
    settings = {
        "title": f"flexbid: {message.event.replace('_', ' ')}",
        "priority": "default" if message.event in _GOOD_NEWS else "high",
        "click": message.link,
    }
    content_type = {"Content-Type": "text/plain; charset=utf-8"}
    return {"data": message.within(_USUAL_BYTES).encode(), "params": settings, "headers": content_type}


_OPTIONS: dict[AlertFormat, Callable[[Message], dict[str, Any]]] = {
    "json": _json,
    "slack": _slack,
    "teams": _teams,
    "discord": _discord,
    "google_chat": _google_chat,
    "ntfy": _ntfy,
}
