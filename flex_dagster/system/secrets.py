"""Secrets come from the environment, and stay out of every message."""

import logging
import os
from urllib.parse import quote_plus

ENTSOE_KEY = "ENTSOE_API_KEY"
NETZTRANSPARENZ_ID = "NETZTRANSPARENZ_CLIENT_ID"
NETZTRANSPARENZ_SECRET = "NETZTRANSPARENZ_CLIENT_SECRET"
OPEN_METEO_KEY = "OPEN_METEO_API_KEY"
WEBHOOK_URL = "FLEXBID_WEBHOOK_URL"


def redacted(text: str) -> str:
    for variable in (ENTSOE_KEY, NETZTRANSPARENZ_SECRET, OPEN_METEO_KEY, WEBHOOK_URL):
        if secret := os.environ.get(variable):
            text = text.replace(secret, "***").replace(quote_plus(secret), "***")
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redacted(record.getMessage()), None
    return True


# At debug level these print whole URLs, and two services take their key in the URL.
for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_redact_record)
