"""regelleistung.net's result overviews and anonymous bid lists."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import from_column, observations
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, matching
from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN, DIRECTIONS, PRODUCTS_BY_NAME
from flex_models.market.merit_order import MeritOrder, marginal_prices
from flex_models.market.series import ACTIVATED, CAPACITY, ENERGY

_DAY = "date_from|delivery_date"
_BID_ENERGY_PRICE = r"energy_price_\[eur/mwh\]"


def is_header(keys: Sequence[str]) -> bool:
    return "product" in keys and "type_of_reserves" in keys and bool(matching(keys, _DAY))


def read(sheet: Sheet) -> Reading:
    reserves = sheet.text(sheet.column("type_of_reserves", "TYPE_OF_RESERVES"))
    is_afrr = reserves.str.lower().isin(["afrr", "srl"]).to_numpy()
    if len(reserves) and not is_afrr.any():
        raise FlexbidError(f"{sheet.name}: these are results for {reserves.iloc[0]}, not for aFRR")
    sheet = sheet.where(is_afrr)
    if sheet.find(r"allocated_capacity_\[mw\]") is not None:
        return _bid_list(sheet)
    if sheet.find(".*capacity_price.*") is None and sheet.find(".*marginal_energy_price.*") is not None:
        raise FlexbidError(
            f"{sheet.name}: this overview of the energy market describes offers, not activations. The marginal energy "
            "price needs the bid list (RESULT_LIST_ANONYM_ENERGY_MARKET_aFRR_...) and "
            "netztransparenz.de's activated aFRR"
        )
    column = sheet.column(r"germany_marginal_capacity_price_.*", "GERMANY_MARGINAL_CAPACITY_PRICE")
    reading = Reading("regelleistung.net capacity results")
    return _capacity_prices(_blocks(sheet, reading), column, reading)


def energy_prices(orders: Sequence[MeritOrder], activated: pd.DataFrame) -> pd.DataFrame:
    """From observations of the activated power, to observations of the price."""
    newest = activated.drop_duplicates(["series", "start"], keep="last")
    volumes = newest.pivot(index="start", columns="series", values="value").reindex(columns=list(ACTIVATED.values()))
    prices = marginal_prices(orders, volumes.set_axis(list(ACTIVATED), axis=1))
    starts = pd.DatetimeIndex(prices.index)
    return pd.concat(
        [observations(name, starts, prices[d].to_numpy(), 15, "merit order") for d, name in ENERGY.items()]
    )


def _bid_list(sheet: Sheet) -> Reading:
    reading = Reading("regelleistung.net bid list")
    awarded = numbers(sheet, sheet.column(r"allocated_capacity_\[mw\]", "ALLOCATED_CAPACITY")) > 0
    country = sheet.find("country")
    sheet = sheet.where(awarded if country is None else awarded & (sheet.text(country).str.upper() == "DE").to_numpy())
    capacity_column = sheet.find(r"capacity_price_.*")
    if capacity_column is not None:
        sheet = _blocks(sheet, reading)
        _capacity_prices(sheet, capacity_column, reading)
    # A capacity list of the energy market's years may still have the column, but empty.
    if (capacity_column is None or sheet.find(_BID_ENERGY_PRICE) is not None) and len(sheet.cells):
        reading.merit_orders = _merit_orders(sheet)
    return reading


def _blocks(sheet: Sheet, reading: Reading) -> Sheet:
    """The rows of the four-hour blocks. Beside them may stand quarter-hour capacity products, under any name."""
    column = sheet.column("product", "PRODUCT")
    names = sheet.text(column)
    is_block = names.str.upper().isin(PRODUCTS_BY_NAME).to_numpy()
    if not is_block.any():
        sheet.refuse(~is_block, column, "is not an aFRR block such as POS_00_04, and no other row is")
    elif not is_block.all():
        others = names[~is_block].unique()
        reading.notes.append(
            f"Products other than the four-hour blocks were left out: {len(others)}, such as {others[0]!r:.40}"
        )
        # A block with a damaged name would hide among them.
        days = sheet.text(sheet.column(_DAY, "DATE_FROM"))
        found = set(zip(days[is_block], names[is_block].str.upper(), strict=True))
        if lacking := [(day, name) for day in days.unique() for name in PRODUCTS_BY_NAME if (day, name) not in found]:
            reading.notes.append(f"Blocks with no row: {len(lacking)}, such as {lacking[0][1]}")
    return sheet.where(is_block)


def _capacity_prices(sheet: Sheet, column: int, reading: Reading) -> Reading:
    unit = sheet.keys[column].rpartition("price_")[2]
    if unit not in ("[eur/mw]", "[(eur/mw)/h]"):
        raise FlexbidError(f"{sheet.name}, column {sheet.header[column]}: the unit is neither EUR/MW nor (EUR/MW)/h")
    products = _products(sheet)
    prices = numbers(sheet, column) / (products["minutes"].to_numpy() / 60 if unit == "[eur/mw]" else 1)
    # A product stands more than once in a bid list, and after a second auction: the dearest award is marginal.
    order = pd.Series(np.nan_to_num(prices, nan=-np.inf)).sort_values(ascending=False).index
    dearest = ~products.loc[order].duplicated().sort_index().to_numpy()
    for direction in DIRECTIONS:
        values = np.where(dearest & (products["direction"] == direction), prices, np.nan)
        starts, minutes = pd.DatetimeIndex(products["start"]), products["minutes"].to_numpy()
        reading.series.append(from_column(sheet, column, CAPACITY[direction], starts, values, minutes))
    return reading


def _merit_orders(sheet: Sheet) -> list[MeritOrder]:
    prices = numbers(sheet, sheet.column(_BID_ENERGY_PRICE, "ENERGY_PRICE_[EUR/MWh]"))
    sheet, prices = sheet.where(~np.isnan(prices)), prices[~np.isnan(prices)]
    bids = _products(sheet).assign(
        price=prices * _revenue_signs(sheet), mw=numbers(sheet, sheet.column(r"allocated_capacity_\[mw\]", "ALLOCATED"))
    )
    steps = bids.groupby(["start", "minutes", "direction", "price"])["mw"].sum()
    return [
        MeritOrder(
            start, int(minutes), direction, mw.index.get_level_values("price").to_numpy(), mw.cumsum().to_numpy()
        )
        for (start, minutes, direction), mw in steps.groupby(level=[0, 1, 2])
    ]


def _revenue_signs(sheet: Sheet) -> Floats:
    column = sheet.column("energy_price_payment_direction", "ENERGY_PRICE_PAYMENT_DIRECTION")
    signs = (
        sheet.text(column).str.upper().map({"GRID_TO_PROVIDER": 1.0, "PROVIDER_TO_GRID": -1.0}).to_numpy(dtype=float)
    )
    sheet.refuse(np.isnan(signs), column, "is not a payment direction")
    return signs


def _products(sheet: Sheet) -> pd.DataFrame:
    """Each row's direction, start and minutes. Blocks follow the wall clock; quarter hours count elapsed time."""
    column = sheet.column("product", "PRODUCT")
    codes, names = pd.factorize(sheet.text(column).str.upper())
    parts = pd.Series(names, dtype=object).str.extract(r"^(POS|NEG)_(?:(\d\d)_\d\d|(\d{3}))$").iloc[codes]
    is_block, quarter = np.asarray(names.isin(PRODUCTS_BY_NAME))[codes], parts[2].astype(float).to_numpy()
    sheet.refuse(~is_block & ~((quarter >= 1) & (quarter <= 100)), column, "is not an aFRR product")
    days = times.days(sheet, sheet.column(_DAY, "DATE_FROM"))
    hours = pd.to_timedelta(np.where(is_block, parts[1].astype(float), 0), unit="h")
    starts = (days + hours).tz_localize(BERLIN)
    lengths = (days + hours + pd.Timedelta(hours=4)).tz_localize(BERLIN) - starts
    return pd.DataFrame(
        {
            "direction": np.where(parts[0] == "POS", "positive", "negative"),
            "start": (starts + pd.to_timedelta(np.where(is_block, 0, quarter - 1) * 15, unit="m")).tz_convert("UTC"),
            "minutes": np.where(is_block, lengths // pd.Timedelta(minutes=1), 15),
        }
    )
