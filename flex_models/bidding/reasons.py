"""What a tender says of its own bids, for people to read. No later gate builds on it."""

from flex_models.plant.units import Running
from flex_models.schema import Model


class BidValue(Model):
    """What winning one bid changes, in EUR, given that the cheaper bids of its product win too."""

    capacity_eur: float  # the payment, less the aggregator's part
    holding_eur: float  # the rise in all other expected costs, net of what aFRR energy is expected to earn

    @classmethod
    def of(cls, capacity_eur: float, holding_eur: float) -> "BidValue":
        return cls(capacity_eur=round(capacity_eur, 2) + 0.0, holding_eur=round(holding_eur, 2) + 0.0)

    @property
    def gain_eur(self) -> float:
        return self.capacity_eur - self.holding_eur


class Stance(Model):
    """How the site stands at one moment."""

    running: Running
    export_mw: float
    flows_mw: tuple[float, ...] = ()  # into each kind of store, where those are steered


class Response(Model):
    """How the site stands in a period if every bid wins: at rest, and under each full request that it bids for."""

    period: int
    at_rest: Stance
    positive: Stance | None = None
    negative: Stance | None = None
