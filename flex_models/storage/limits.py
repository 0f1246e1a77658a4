"""How finely a site with stores is modelled: as finely as the time before a gate allows."""

from flex_models.errors import FlexbidError
from flex_models.storage.stores import COLD_STORE, HEAT_STORE, Pools

MAX_ROWS = 800  # lineups times slices of the tanks' flows; each is a cost curve per period
_COMFORTABLE_ROWS = 320
_STATES_TIMES_LEVELS = 160
_LEAST_LEVELS = 5


def slices_per_direction(lineups: int, pools: Pools) -> int:
    """Into how many slices a tank's charging is cut, and its discharging."""
    tanks = sum(bool(pools.most_mwh[kind]) for kind in (HEAT_STORE, COLD_STORE))
    return next((n for n in (4, 2) if lineups * (2 * n + 1) ** tanks <= _COMFORTABLE_ROWS), 1)


def require_few_rows(lineups: int, pools: Pools) -> None:
    most = MAX_ROWS // 3 ** sum(bool(pools.most_mwh[kind]) for kind in (HEAT_STORE, COLD_STORE))
    if lineups > most:
        raise FlexbidError(
            f"the scheduled units can run in {lineups} different sets, and beside these stores the limit is {most}. "
            "Give units that are alike the same figures"
        )


def most_states(lineups: int, pools: Pools) -> int:
    """Of the scheduled units in one step. Beyond that they switch less often."""
    return max(lineups, _STATES_TIMES_LEVELS // _LEAST_LEVELS**pools.kinds)
