"""The plain CSV format: a `time` column, then one column per series."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from flex_dagster.files.intervals import observations
from flex_dagster.files.text import read_text
from flex_models.errors import FlexbidError
from flex_models.market.series import ENERGY, NO_REQUEST, SERIES


def read_plain(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype=str, keep_default_na=False, index_col=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise FlexbidError(f"{path}: {error}") from None
    if table.columns[0] != "time" or len(table.columns) < 2 or table.empty:
        raise FlexbidError(f"{path}: expected a header of `time` and series names, then rows")

    def refuse(faulty: np.ndarray, column: str, cause: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            raise FlexbidError(f"{path}, line {row + 2}, column {column}: {table[column].iloc[row]!r} {cause}")

    starts = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce"))
    refuse(starts.isna() | ~table["time"].str.contains(r"(?:Z|[+-]\d\d:\d\d)$"), "time", "is not a time with a zone")
    refuse(starts.duplicated(), "time", "stands twice")
    refuse(starts != starts.floor("15min"), "time", "does not start a quarter hour")
    tables = []
    for name in table.columns[1:]:
        if name not in SERIES:
            raise FlexbidError(f"{path}: unknown column {name!r}; the series are {', '.join(SERIES)}")
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float)
        refuse(~np.isfinite(values) & (table[name] != "").to_numpy(), name, "is not a number")
        refuse(SERIES[name].implausible(values), name, f"is not plausible in {SERIES[name].unit}")
        tables.append(
            observations(name, starts, np.nan_to_num(values, nan=NO_REQUEST) if name in ENERGY.values() else values)
        )
    return pd.concat(tables, ignore_index=True)
