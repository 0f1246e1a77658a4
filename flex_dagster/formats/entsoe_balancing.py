"""ENTSO-E's average aFRR activation prices (A84), and the imbalance volumes (A86) that give their direction."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from flex_dagster.files import limits
from flex_dagster.files.intervals import observations
from flex_dagster.files.reading import NoDataError
from flex_dagster.files.text import decode, parse_xml, require_size
from flex_dagster.files.workbook import opened_zip
from flex_dagster.formats.entsoe import period_values, require_data
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.merit_order import dominant_direction
from flex_models.market.series import ENERGY, NO_REQUEST

ORIGIN = "ENTSO-E average"
AFRR = "A96"
CONTROL_AREAS = {
    "10YDE-VE-------2": "50Hertz",
    "10YDE-EON------1": "TenneT",
    "10YDE-ENBW-----N": "TransnetBW",
    "10YDE-RWENET---I": "Amprion",
}
PRICE_AREAS = [code for code, name in CONTROL_AREAS.items() if name != "Amprion"]  # each has Germany's one price
_IMBALANCE = "A19"
_FLOW = "flowDirection.direction"
_REVENUE_SIGNS = {"A01": ("positive", 1), "A02": ("negative", -1)}  # a downward price is what the provider pays
_SURPLUS_SIGNS = {"A01": 1, "A02": -1, "A03": 0}  # surplus, deficit, balanced
_FEWEST_PRICED_QUARTERS = 48  # a day with fewer is not published in full


def activation_prices(name: str, content: bytes) -> pd.DataFrame:
    """The provider's revenue by quarter hour, a column per direction. NaN where nothing was activated."""
    parts: dict[str, list[pd.Series]] = {direction: [] for direction in ENERGY}
    for series in _time_series(name, content, "A84"):
        # The series with no standard product fills its idle quarter hours with zeros.
        if series.findtext("businessType") == AFRR and series.findtext("standard_MarketProduct.marketProductType"):
            direction, sign = _REVENUE_SIGNS[series.findtext(_FLOW, _FLOW)]
            parts[direction] += [sign * values for values in _quarters(series, "activation_Price.amount")]
    return pd.DataFrame({direction: _joined(values).groupby(level=0).last() for direction, values in parts.items()})


def surplus(name: str, content: bytes) -> pd.Series:
    """A control area's imbalance in MWh by quarter hour: above zero if it had too much."""
    parts = [
        _SURPLUS_SIGNS[series.findtext(_FLOW, _FLOW)] * values
        for series in _time_series(name, content, "A86")
        if series.findtext("businessType", _IMBALANCE) == _IMBALANCE
        for values in _quarters(series, "quantity")
    ]
    return _joined(parts).groupby(level=0).sum()


def energy_prices(prices: pd.DataFrame, surpluses: Sequence[pd.Series]) -> list[pd.DataFrame]:
    """Most quarter hours have a price in both directions. Only the one against the system's balance counts."""
    starts = pd.date_range(prices.index.min(), prices.index.max(), freq="15min")
    prices = prices.reindex(starts)
    priced = prices.notna().any(axis=1).groupby(starts.tz_convert(BERLIN).date).transform("sum").to_numpy()
    balance = np.sum([each.reindex(starts).to_numpy() for each in surpluses], axis=0)
    balance[priced < _FEWEST_PRICED_QUARTERS] = np.nan
    revenue = dominant_direction(-balance, balance, {d: prices[d].fillna(NO_REQUEST).to_numpy() for d in ENERGY})
    return [observations(name, starts, revenue[direction], 15, ORIGIN) for direction, name in ENERGY.items()]


def _time_series(name: str, content: bytes, kind: str) -> Iterator[Element]:
    for document in _documents(name, content):
        root = parse_xml(name, decode(name, document))
        try:
            require_data(name, root)
        except NoDataError:
            continue
        if root.findtext("type") != kind:
            raise FlexbidError(f"{name}: not an ENTSO-E document of type {kind}")
        if foreign := {area.text for area in root if area.tag.endswith("Domain.mRID")} - set(CONTROL_AREAS):
            raise FlexbidError(f"{name}: {foreign.pop()} is no German control area")
        yield from root.iter("TimeSeries")


def _documents(name: str, content: bytes) -> list[bytes]:
    """A reply is one document, or a zip file of several."""
    if not content.startswith(b"PK"):
        require_size(name, len(content), limits.DOCUMENT_BYTES)
        return [content] if content.strip() else []
    with opened_zip(name, content) as archive:
        require_size(name, sum(member.file_size for member in archive.infolist()), limits.DOCUMENT_BYTES)
        return [archive.read(member) for member in archive.infolist()]


def _quarters(series: Element, tag: str) -> Iterator[pd.Series]:
    for period in series.iter("Period"):
        values = period_values(series, period, tag, limits.ROWS)
        if (values["minutes"] != 15).any():
            raise ValueError("its resolution is not a quarter hour")
        yield values["value"].dropna()


def _joined(parts: list[pd.Series]) -> pd.Series:
    return pd.concat(parts) if parts else pd.Series(index=pd.DatetimeIndex([], tz="UTC"), dtype=float)
