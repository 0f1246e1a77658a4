"""What a plan keeps of one intraday product, so that it can be decided at whatever levels the stores then have."""

from typing import Literal, NamedTuple

from flex_models.arrays import Packed
from flex_models.schema import Model

Standing = Literal["as planned", "awards only", "awards at risk", "awards lost"]


class Options(NamedTuple):
    """Ways in which the units that run can meet the demand. Arrays are [tick of their net export, way]."""

    export_mw: Packed  # before any battery; it may miss the tick by up to half of one
    eur_per_h: Packed  # infinite where there is no such way
    tanks_mw: Packed  # [tick, way, carrier]: into the tanks


class Terms(NamedTuple):
    """The markets and the grid."""

    hours: float
    ticks_per_mw: int
    max_import_mw: float
    max_export_mw: float
    import_fee_eur_per_mwh: float
    price: float  # that is expected intraday
    noise: Packed  # equally likely departures from it, as far as they do not last
    stretch: float  # by which a store's triggers lie further from that price, as departures do last
    cleared_mw: float
    trade_eur_per_mwh: float  # for leaving that position
    most_steps: int
    price_tick: float
    price_limit: float


class Reserve(NamedTuple):
    """The aFRR. The first axis of an array is up or down."""

    up_mw: int  # awarded
    down_mw: int
    more_mw: Packed  # [choice]: what may be bid in all, where that is more than the award
    request_step: int  # the ticks between the partial requests that must be deliverable; 0 means only the full one
    battery_hours: float  # for which a battery must be able to keep up its part
    request_eur_per_mwh: Packed  # rising costs of a request; for each, the next three
    bid_price: Packed
    share: Packed  # of the time requested
    revenue_eur_per_mw_h: Packed


class Limits(NamedTuple):
    """Per store."""

    low_mwh: Packed  # the band at the product's end, from which the rest of the day holds
    high_mwh: Packed
    worth_eur: Packed  # [store, level]: of evenly spaced levels in that band
    most_doubt_mwh: Packed  # that this product's requests may add to the level
    most_doubt_with_last_mwh: Packed  # and together with those of the product before


class Policy(Model):
    options: Options
    terms: Terms
    reserve: Reserve
    limits: Limits

    @property
    def parts(self) -> tuple[Options, Terms, Reserve, Limits]:
        return self.options, self.terms, self.reserve, self.limits

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self.model_dump_json() == other.model_dump_json()
