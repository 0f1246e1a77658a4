"""What of a gate closes next, in the same words on the front page, the day page and in the terminal."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from flex_models.bidding.bids import Plan, Tender
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.market.rules import Gate, Rules
from flex_models.site import Site

TITLES = {"balancing": "aFRR tender", "day-ahead": "Day-ahead orders", "intraday": "Plan and energy bids"}


class Deadline(NamedTuple):
    at: datetime
    sentence: str  # with {} for its time


def needs_tender(site: Site, tender: Tender | None) -> bool:
    """A site that keeps out of aFRR has nothing to send at that gate."""
    return "balancing" in site.bidding.markets or bool(tender and tender.bids)


def deadlines(
    rules: Rules, day: date, gate: Gate, intraday: Plan | ProvisionalBids | None, now: datetime
) -> list[Deadline]:
    """Those still to come, the earliest first. At the intraday gate, each bid and trade has one of its own."""
    if gate != "intraday":
        found = [Deadline(rules.deadline(day, gate), "Due {}")]
    else:
        opening = Deadline(rules.deadline(day, gate), "Due {}, when intraday trading opens")
        found = [] if isinstance(intraday, ProvisionalBids) else [opening]  # they come with no trades
        bids = intraday.energy_bids if intraday and rules.energy_bidding == "own_market" else ()
        periods = intraday.periods if isinstance(intraday, Plan) else ()
        for sentence, moments in {
            "The next energy bid closes {}": [bid.start - rules.energy_lead for bid in bids],
            "The next period to trade starts {}": [p.start for p in periods if p.triggers or p.into_range_mw],
        }.items():
            found += sorted(Deadline(moment, sentence) for moment in moments if moment > now)[:1]
    return sorted(deadline for deadline in found if deadline.at > now)


def in_words(coming: Sequence[Deadline], when: Callable[[datetime], str]) -> str:
    """For a gate that is open."""
    return ". ".join(each.sentence.format(when(each.at)) for each in coming) or "Trading goes on until the day ends"


def time_left(coming: Sequence[Deadline], now: datetime) -> str:
    """Until the first deadline of a gate that is open. It is rounded down, so that it never promises too much."""
    if not coming:
        return "Trading is open"
    hours, minutes = divmod((coming[0].at - now) // timedelta(minutes=1), 60)
    return f"{hours} h {minutes:02} min left" if hours else f"{minutes} min left" if minutes else "Under 1 min left"
