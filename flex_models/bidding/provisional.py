"""Energy bids that stand in for a plan's while the day-ahead prices are missing."""

from collections.abc import Sequence
from datetime import datetime

from flex_models.bidding.bids import Awards, EnergyBid, Result
from flex_models.market.rules import Rules


class ProvisionalBids(Result):
    """Stored as JSON, so a new field needs a default."""

    awards: Awards
    energy_bids: tuple[EnergyBid, ...]
    shortfalls: tuple[str, ...] = ()

    def obliges_as(self, other: "ProvisionalBids") -> bool:
        """Whether both bid the same MW, and fall short in the same way."""
        volumes = [[(bid.product, bid.mw) for bid in each.energy_bids] for each in (self, other)]
        return volumes[0] == volumes[1] and self.shortfalls == other.shortfalls


def with_closed(
    bids: Sequence[EnergyBid], sent: Sequence[EnergyBid], rules: Rules, now: datetime
) -> tuple[EnergyBid, ...]:
    """The `sent` bids whose gate has closed, and then those of `bids` whose gate has not."""
    first_open = now + rules.energy_lead
    return (*(bid for bid in sent if bid.start < first_open), *(bid for bid in bids if bid.start >= first_open))
