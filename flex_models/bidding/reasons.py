"""What a tender says of its own bids, for people to read. No later gate builds on it."""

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
