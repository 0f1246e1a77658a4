"""What to post on regelleistung.net and what to change there, so that no MW is ever offered twice.

A posted bid adds to those that stand. So a product is posted once, by the first version that offers it. Later versions
only say what that product's bids must be, which is right however many of the earlier ones were sent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

from flex_dagster.reports.market_formats import Offer, market_capacity_price
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Tender
from flex_models.bidding.energy_products import StatedBid, stated_bids
from flex_models.market.rules import Rules

Offers = dict[str, list[Offer]]  # by product


@dataclass(frozen=True)
class Posting:
    new: list[Offer]  # of products that no earlier version offered
    changed: Offers  # all that may stand in these products. An empty list means: withdraw
    unchanged: int  # bids that every earlier version holds too


def posting(stored: Stored, earlier: Sequence[Stored], rules: Rules) -> Posting:
    """What a tender or a plan adds to its earlier versions, and changes in them, in the products still open."""
    now = offers(stored, rules)
    before = [offers(version, rules) for version in postable(earlier)]
    closed = {
        bid.product
        for version in (stored, *earlier)
        if not isinstance(version.document, Tender)
        for bid in stated_bids(version.document)
        if has_closed(bid, stored, rules)
    }
    new, changed, unchanged = [], {}, 0
    for product in dict.fromkeys(product for each in (*before, now) for product in each if product not in closed):
        wanted = now.get(product, [])
        if not any(product in each for each in before):
            new += wanted
        elif any(sorted(each.get(product, [])) != sorted(wanted) for each in before):
            changed[product] = wanted
        else:
            unchanged += len(wanted)
    return Posting(new, changed, unchanged)


def postable(earlier: Sequence[Stored]) -> list[Stored]:
    """From the first version that had a control area, and so a file to post. One that does not say is taken to have."""
    return list(dropwhile(lambda version: version.settings.get("control_area", "") is None, earlier))


def offers(stored: Stored, rules: Rules) -> Offers:
    """A tender's bids, or a plan's MW beyond the awards: the TSO carries the awarded MW over by itself."""
    if isinstance(stored.document, Tender):
        made = [
            Offer(bid.product, bid.mw, bid.energy_price, market_capacity_price(bid, stored.day, rules))
            for bid in stored.document.bids
        ]
    else:
        made = [
            Offer(bid.product, bid.beyond_award_mw, bid.energy_price)
            for bid in stated_bids(stored.document)
            if bid.energy_price is not None and bid.beyond_award_mw >= rules.min_bid_mw
        ]
    by_product: Offers = {}
    for offer in made:
        by_product.setdefault(offer.product, []).append(offer)
    return by_product


def open_energy_bids(stored: Stored, rules: Rules) -> list[StatedBid]:
    return [bid for bid in stated_bids(stored.document) if not has_closed(bid, stored, rules)]


def has_closed(bid: StatedBid, stored: Stored, rules: Rules) -> bool:
    """By the time that the result was stored. A replay stands at its own gate, where nothing has closed."""
    return stored.mode != "replay" and bid.start - rules.energy_lead < stored.stored_at
