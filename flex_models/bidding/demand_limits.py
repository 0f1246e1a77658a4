"""The quick test of a day's demand, before any cost curve is made."""

from collections.abc import Sequence

from flex_models.errors import FlexbidError
from flex_models.plant.curves import Operation
from flex_models.plant.units import output_range_mw
from flex_models.storage.stores import Store

_STORE_OF = {"heat": "heat", "cooling": "cold"}


def require_demand_within_reach(operations: Sequence[Operation], stores: Sequence[Store]) -> None:
    """Raise if a period asks for more heat or cooling than all units and stores can give together."""
    for operation in operations:
        for product, kind in _STORE_OF.items():
            from_stores_mw = sum(store.discharge_mw for store in stores if store.kind == kind)
            most_mw = output_range_mw(operation.plant, product)[1] + from_stores_mw
            if (asked_mw := getattr(operation.demand, product)) > most_mw + 1e-6:
                raise FlexbidError(
                    f"{operation.label}: the {product} demand is {asked_mw:g} MW, but the plant can give at most "
                    f"{most_mw:g} MW"
                )
