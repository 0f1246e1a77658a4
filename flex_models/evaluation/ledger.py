"""The ledger: one row for each intraday product."""

from datetime import datetime
from typing import Any

from pydantic import Field

from flex_models.bidding.bids import Awards, Costs, Plan, Result
from flex_models.plant.units import Running
from flex_models.schedule.state import YESTERDAYS_PLAN, DayStart, PlantState
from flex_models.schema import Model
from flex_models.site import Site
from flex_models.storage.state import Levels, within_limits

_LATER_COLUMNS = (
    "start_costs_eur",
    "upkeep_eur",
    "expected_start_costs_eur",
    "expected_upkeep_eur",
    "running",
    "starts",
    "imbalance_mw",
    "wear_eur",
    "expected_wear_eur",
    "stores",
    *(f"{kind}{part}_eur" for kind in ("", "expected_") for part in ("fuel_surcharge", "bonus", "aggregator")),
    *(f"{kind}{part}_eur" for kind in ("", "expected_") for part in ("imbalance", "stored_energy")),
    "flattening_on_position_eur",
)


class Balancing(Model):
    """One direction of a period. Shares are of the time."""

    mw: int = 0
    predicted_share: float | None = None
    requested_share: float = 0.0


class StoreUse(Model):
    """What a store took from the site in a period, what it gave, and its level at the end."""

    charged_mwh: float
    discharged_mwh: float
    level_mwh: float


class LedgerRow(Model):
    start: datetime
    minutes: int
    day_ahead_price: float
    intraday_price: float
    position_mw: float
    final_mw: float
    positive: Balancing
    negative: Balancing
    realised: Costs
    expected: Costs
    spread_on_position_eur: float  # the day-ahead position times the gap from the day-ahead to the intraday price
    flattening_on_position_eur: float = 0.0  # the part of that which is no chance, as intraday prices are flatter
    running: Running = ()  # the scheduled units, as planned
    starts: int = 0  # of scheduled units, by the schedule or by a request
    imbalance_mw: float = 0.0  # the real net export, less `final_mw` and what was requested
    stores: dict[str, StoreUse] = {}  # noqa: RUF012


class Handover(Model):
    """What one settled day leaves to the next."""

    units: PlantState = {}  # noqa: RUF012
    planned_levels: Levels = {}  # noqa: RUF012 (what the next day's gates know of the stores)
    real_levels_mwh: dict[str, float] = {}  # noqa: RUF012
    stored_eur_per_mwh: dict[str, float] = {}  # noqa: RUF012 (at which those were booked)
    # For the last products: by how much the lowest, the expected and the highest level lay beyond the real one.
    unseen_mwh: tuple[dict[str, tuple[float, float, float]], ...] = ()
    source: str = Field(default=YESTERDAYS_PLAN, exclude=True)

    @classmethod
    def first(cls, site: Site) -> "Handover":
        """Every scheduled unit stands, and every store is half full."""
        levels = within_limits(site.working_stores, {})
        real_mwh = {name: state.level_mwh for name, state in levels.items()}
        return cls(units=DayStart().of(site.plant), planned_levels=levels, real_levels_mwh=real_mwh)

    @classmethod
    def before(cls, plan: Plan) -> "Handover":
        """As that plan began."""
        real_mwh = {name: state.level_mwh for name, state in plan.start_levels.items()}
        return cls(
            units=plan.start_state, planned_levels=plan.start_levels, real_levels_mwh=real_mwh, source="the day's plan"
        )


class Settlement(Result):
    awards: Awards
    ledger: tuple[LedgerRow, ...]
    day_ahead_only_eur: float
    end: Handover | None = None
    day_ahead_only_end: Handover | None = None  # the baseline goes on from its own state

    @property
    def realised(self) -> Costs:
        return Costs.sum_of(row.realised for row in self.ledger)

    @property
    def expected(self) -> Costs:
        return Costs.sum_of(row.expected for row in self.ledger)

    @property
    def starts(self) -> int:
        return sum(row.starts for row in self.ledger)


def flat_row(row: LedgerRow, had_expectations: bool = True) -> dict[str, Any]:
    """One line of the ledger as a table has it. Columns keep their places from release to release."""
    flat = row.model_dump(exclude={"positive", "negative", "realised", "expected"}) | {"running": "+".join(row.running)}
    flat |= {f"{side}_{name}": value for side in ("positive", "negative") for name, value in getattr(row, side)}
    flat |= {f"{part}_eur": eur for part, eur in row.realised}
    flat |= {f"expected_{part}_eur": eur if had_expectations else None for part, eur in row.expected}
    later = {column: flat.pop(column) for column in _LATER_COLUMNS}
    return flat | later
