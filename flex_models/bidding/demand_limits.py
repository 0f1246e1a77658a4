"""The quick test of a day's demand, before any cost curve is made."""

from collections.abc import Sequence

from flex_models.errors import FlexbidError
from flex_models.plant.curves import Operation
from flex_models.plant.units import beyond_the_units
from flex_models.storage.stores import Stores


def require_demand_within_reach(operations: Sequence[Operation], stores: Stores) -> None:
    """Raise if a period asks for more heat or cooling than all units and stores can give together."""
    for operation in operations:
        if missing := beyond_the_units(operation.plant, operation.demand, stores.by_carrier(stores.discharge_mw)):
            raise FlexbidError(f"{operation.label}: {missing}")
