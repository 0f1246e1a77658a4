"""What the aggregator keeps of the site's aFRR revenue."""

from typing import NamedTuple, TypeVar

from flex_models.arrays import Floats

Price = TypeVar("Price", float, Floats)


class Aggregator(NamedTuple):
    share: float = 0.0  # of what the site is paid for capacity and energy; it bears none of what the site pays
    fee_eur_per_mw_h: float = 0.0  # of capacity awarded
    fee_eur_per_h: float = 0.0  # whatever is bid

    def of_energy(self, revenue: Price) -> Price:
        """What is left to the site."""
        return revenue - self.share * _paid_to_the_site(revenue) if self.share else revenue

    def of_capacity(self, price: Price) -> Price:
        """What is left to the site, per MW and hour."""
        return price * (1 - self.share) - self.fee_eur_per_mw_h

    def energy_price_for(self, left: Price) -> Price:
        """The price that leaves the site so much."""
        return left + _paid_to_the_site(left) * self.share / (1 - self.share) if self.share else left

    def capacity_price_for(self, left: float) -> float:
        return (left + self.fee_eur_per_mw_h) / (1 - self.share)


def _paid_to_the_site(revenue: Price) -> Price:
    return revenue * (revenue > 0)
