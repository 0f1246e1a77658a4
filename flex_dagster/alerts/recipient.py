"""Where a home's alerts go, and in which format: from the environment, or else from the site file in force."""

import os
import re
from dataclasses import dataclass, field

from flex_dagster.alerts.bodies import format_of
from flex_dagster.home.folder import Home
from flex_dagster.home.last_valid import lenient_text
from flex_dagster.home.site_file import ALERT_FORMATS, AlertFormat
from flex_dagster.system.secrets import WEBHOOK_URL, keep_secret

WEBHOOK_FORMAT = "FLEXBID_WEBHOOK_FORMAT"


@dataclass(frozen=True)
class Recipient:
    url: str = field(repr=False)
    format: AlertFormat
    site_name: str
    mistake: str = ""  # in the choice of the format. The alert still goes out, in the one that its address suggests


def recipient_of(home: Home) -> Recipient | None:
    chosen: str
    if site := home.site_in_force().site:
        name, url, chosen = site.name, site.alerts.webhook_url or "", site.alerts.format or ""
    else:
        text = lenient_text(home.site_file)
        name = _value_in(re.split(r"(?m)^\s*\[", text)[0], "name", r"[^\"'\n]{1,200}") or home.path.name
        url, chosen = _value_in(text, "webhook_url", r"https?://[^\s\"'\u201c\u201d]+"), _value_in(text, "format")
    url = os.environ.get(WEBHOOK_URL, "").strip() or url
    if not url:
        return None
    keep_secret(url)
    chosen = (os.environ.get(WEBHOOK_FORMAT) or chosen).strip().lower()
    known = next((each for each in ALERT_FORMATS if each == chosen), None)
    mistake = f"{WEBHOOK_FORMAT} or alerts.format must be one of {', '.join(ALERT_FORMATS)}"
    return Recipient(url, known or format_of(url), name, mistake if chosen and not known else "")


def _value_in(text: str, key: str, value: str = r"\w+") -> str:
    """From text that need not be TOML: quotes may be missing or curly. A comment does not count."""
    found = re.search(rf"(?im)^[^#\n]*?\b{key}[\"']?\s*[=:]\s*[\"'\u201c\u201e]*({value})", text)
    return found[1] if found else ""
