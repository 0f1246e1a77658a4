"""The words by which a warning tells its kind, to people and to the pages alike.

Warnings are stored and handed out as plain sentences, so the kind has to be in the sentence. Whatever writes or
sorts one takes the words from here. Stored bids keep the old words, so those in capitals must not change.
"""

from collections.abc import Iterable

NOT_MET = "CANNOT BE MET"
NOT_DELIVERED = "CANNOT BE DELIVERED"
AT_RISK = "MAY NOT BE MET"
BROKEN_SITE_FILE = "site.toml is BROKEN and CANNOT be used"
EXAMPLE_DEMAND = "The demand is an EXAMPLE"
REPLACES = "REPLACES"
IMPLAUSIBLE = "NOT PLAUSIBLE"
SYNTHETIC_MARKET = "The market data is synthetic"
NEED_ROOM = "Energy bids beyond the awards need room"
RESCHEDULED = "With the day-ahead prices known, other units run than the orders counted on"
SOURCE_FAILED = " failed: "
GUARD = "guard"  # the key, among a document's inputs, under which it says that it is the plain one


def is_shortfall(text: str) -> bool:
    """Whether it says that an award or a position cannot be kept."""
    return NOT_MET in text or NOT_DELIVERED in text


def comes_first(text: str) -> bool:
    return is_shortfall(text) or BROKEN_SITE_FILE in text or IMPLAUSIBLE in text


def gravest_first(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=lambda text: not comes_first(text))


def is_grave(text: str) -> bool:
    """Whether it speaks against sending the bids unread."""
    return comes_first(text) or EXAMPLE_DEMAND in text or REPLACES in text


def is_about_made_up_data(text: str) -> bool:
    return EXAMPLE_DEMAND in text or SYNTHETIC_MARKET in text


def is_trading_advice(text: str) -> bool:
    """Whether it asks for a trade on its delivery day, and so means nothing once that is over."""
    return text.startswith((NEED_ROOM, RESCHEDULED))
