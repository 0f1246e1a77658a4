"""Which series a column of a site's table holds, and whether its wind or sun is the site's own or Germany's."""

import re
from dataclasses import dataclass

import numpy as np

from flex_dagster.files.options import ReadOptions
from flex_dagster.files.sheet import is_ignored, named_as
from flex_dagster.files.spans import Spans
from flex_dagster.files.units import power_unit
from flex_models.arrays import Floats
from flex_models.market.calendar import BERLIN
from flex_models.market.series import DEMAND, GENERATION, LOAD, SERIES, SOLAR, WIND, WIND_PARTS

OWN = {SOLAR: GENERATION["pv"], WIND: GENERATION["wind"], WIND_PARTS["onshore"]: GENERATION["wind"]}

_DEMAND = r"( ?(demand|load|consumption|bedarf|last(gang)?|verbrauch|leistung|bezug|menge))?"
_FORECAST = r" ?(forecast|prognose|vorhersage)"
_OUTPUT = r"( ?(generation|production|power|output|erzeugung|leistung|ertrag|einspeisung))?"
_SUN = r"(solar|pv|photovoltai[kc]s?|sonne)"
_NAMES = {
    DEMAND[0]: rf"(net |netto ?)?(electricity|electric|power|strom|elektrizitaets?|elektrische?r?){_DEMAND}",
    DEMAND[1]: rf"(heat|heating|w(ae|a|.)rme){_DEMAND}",
    DEMAND[2]: rf"(cooling|cold|k(ae|a|.)lte|kuehlung|kuehl){_DEMAND}",
    GENERATION["pv"]: rf"(site|own|roof|eigene?|dach) ?{_SUN}{_OUTPUT}|{_SUN} ?(anlage|dach|roof)",
    GENERATION["wind"]: rf"(site|own|eigener?) ?wind{_OUTPUT}|wind ?(turbine|rad|(kraft|energie)?anlage)",
    WIND: rf"wind(kraft)?{_OUTPUT}({_FORECAST})?|prognose wind",
    **{name: rf"(wind {place}|{place} wind)({_FORECAST})?" for place, name in WIND_PARTS.items()},
    SOLAR: rf"{_SUN}{_OUTPUT}({_FORECAST})?|prognose (solar|pv)",
    LOAD: rf"(load|last|netzlast){_FORECAST}|netzlast|prognose (netz)?last|forecasted load",
}
# An electricity meter's export rarely says that it is of electricity.
_METERED = (
    r"(energie)?verbrauch|(netz)?bezug|lastgang|(wirk)?leistung( bezug)?|wirk(arbeit|energie)( bezug)?|consumption"
)
_SURELY_A_SITE_MW = 40  # Germany's wind never lies below this, nor its sun at noon


@dataclass(frozen=True)
class SeriesColumn:
    name: str
    unit: str | None  # of power or energy
    is_stated: bool  # by the series' full name or by the user, rather than by a word such as PV
    is_forecast: bool = False
    is_assumed: bool = False  # the header names no commodity


def series_of(text: str, options: ReadOptions) -> SeriesColumn | None:
    """What the column with this key holds, if it is a series."""
    if is_ignored(text, options):
        return None
    if name := named_as(text, options):
        return SeriesColumn(name, power_unit(text), is_stated=True) if name in SERIES else None
    words = " ".join(re.sub(r"[_\-()\[\],]", " ", text).replace("/", " per ").split())
    if name := next((name for name in SERIES if words == name.replace("_", " ")), None):
        return SeriesColumn(name, "mw", is_stated=True)
    match = re.fullmatch(r"(.*?)(?: (?:in |per )?([kmg]?wh?)(?: ?(?:el|th))?(?: per 15 ?min)?)?", words)
    assert match
    if name := next((name for name, pattern in _NAMES.items() if re.fullmatch(pattern, match[1])), None):
        return SeriesColumn(name, match[2], is_stated=False, is_forecast=bool(re.search(_FORECAST, words)))
    return SeriesColumn(DEMAND[0], match[2], False, is_assumed=True) if re.fullmatch(_METERED, match[1]) else None


def could_be_a_site(name: str, mw: Floats) -> bool:
    return name in OWN and not (mw > SERIES[OWN[name]].highest).any()


def is_too_small_for_germany(name: str, spans: Spans, mw: Floats) -> bool:
    """Of wind or sun. A few small values say nothing if they are of the night, or of a calm."""
    known = ~np.isnan(mw)
    if name not in OWN or not known.any():
        return False
    minutes, peak_mw = spans.minutes[known], mw[known].max()
    if name == SOLAR:
        hour = spans.starts[known].tz_convert(BERLIN).hour.to_numpy()
        if not ((hour + minutes / 60 > 10) & (hour < 15)).any():
            return False
    return bool(peak_mw < (SERIES[WIND].usual_peak if minutes.sum() >= 23 * 60 else _SURELY_A_SITE_MW))
