"""netztransparenz.de's activated aFRR, ID-AEP and spot market price, from its website or its API."""

from collections.abc import Sequence

import numpy as np

from flex_dagster.files import spans, times
from flex_dagster.files.intervals import from_column, require_quarter_hours
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.resampling import from_spans
from flex_dagster.files.sheet import Sheet, matching
from flex_dagster.files.units import in_eur_per_mwh
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.series import ACTIVATED, DAY_AHEAD, INTRADAY

_ID_AEP = r"id aep in .*/mwh|idaep_germany_value_op.*"
_SPOT = r"spotmarktpreis (in )?[(\[]?(ct|eur)/[km]wh[)\]]?"
_ACTIVATED = {"positive": r"deutschland \(positiv\)", "negative": r"deutschland \(negativ\)"}


def is_header(keys: Sequence[str]) -> bool:
    is_spot = "von" in keys and matching(keys, _SPOT)
    return bool(
        is_spot or matching(keys, _ID_AEP) or ("zeitzone" in keys and matching(keys, r".* \((positiv|negativ)\)"))
    )


def read(sheet: Sheet) -> Reading:
    date_column = sheet.column("datum( von)?|date", "Datum")
    time_column = sheet.column(r"(\(uhrzeit\) )?von|time_from", "von")
    stamps = times.written(sheet, date_column, time_column, sheet.find("zeitzone( von)?"), usual_zone=BERLIN)
    if (column := sheet.find(_SPOT)) is not None:
        prices = in_eur_per_mwh(numbers(sheet, column, "comma"), sheet.keys[column])
        intervals = spans.stated(stamps, sheet.find("bis"), sheet.find("zeitzone bis"))
        return Reading(
            "netztransparenz.de spot market price", [from_spans(sheet, column, DAY_AHEAD, intervals, prices)]
        )

    starts = require_quarter_hours(sheet, date_column, stamps.utc())
    if (column := sheet.find(_ID_AEP)) is not None:
        prices = numbers(sheet, column, "comma")
        if (checked_column := sheet.find("idaep_germany_value_qa.*")) is not None:
            checked = numbers(sheet, checked_column, "comma")
            prices = np.where(np.isnan(checked), prices, checked)
        return Reading(
            "netztransparenz.de ID-AEP", [from_column(sheet, column, INTRADAY, starts, prices, 15, "ID-AEP")]
        )

    for pattern, expected in (("einheit", "MW"), ("datentyp|datenkategorie", "")):
        for column in matching(sheet.keys, pattern):
            texts = sheet.text(column)
            wrong = texts != expected if expected else texts.str.contains("MRL|mFRR|PRL")
            if wrong.any():
                raise FlexbidError(
                    f"{sheet.name}: {texts[wrong].iloc[0]!r} found, where activated aFRR in MW is needed"
                )
    reading = Reading("netztransparenz.de activated aFRR")
    for direction, name in ACTIVATED.items():
        column = sheet.column(_ACTIVATED[direction], f"Deutschland ({direction[:-1].title()})")
        reading.series.append(from_column(sheet, column, name, starts, np.abs(numbers(sheet, column, "comma")), 15))
    return reading
