"""Secrets stay out of every message. All but the webhook's address come only from the environment."""

import logging
import os
import re
from urllib.parse import quote_plus

ENTSOE_KEY = "ENTSOE_API_KEY"
NETZTRANSPARENZ_ID = "NETZTRANSPARENZ_CLIENT_ID"
NETZTRANSPARENZ_SECRET = "NETZTRANSPARENZ_CLIENT_SECRET"
OPEN_METEO_KEY = "OPEN_METEO_API_KEY"
WEBHOOK_URL = "FLEXBID_WEBHOOK_URL"

_webhook_urls: set[str] = set()


def keep_secret(webhook_url: str | None) -> None:
    """From now on, `redacted` hides it."""
    if webhook_url:
        _webhook_urls.add(webhook_url)


def redacted(text: str) -> str:
    variables = (ENTSOE_KEY, NETZTRANSPARENZ_SECRET, OPEN_METEO_KEY, WEBHOOK_URL)
    secrets = filter(None, [*map(os.environ.get, variables), *_webhook_urls])
    for secret in sorted(secrets, key=len, reverse=True):  # one may begin with another
        text = text.replace(secret, "***").replace(quote_plus(secret), "***")
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    """urllib3 prints a path apart from its host, and a webhook's secret is in its path or query."""
    text = redacted(record.getMessage())
    for url in tuple(_webhook_urls):
        if path := re.sub(r"^\w+://[^/]*/?|[?#].*", "", url):
            text = re.sub(rf"/{re.escape(path)}\S*", "/***", text)
    record.msg, record.args = text, None
    return True


# At debug level these print whole URLs, and two services take their key in the URL.
for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_redact_record)
