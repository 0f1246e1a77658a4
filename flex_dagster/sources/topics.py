"""What is fetched, and from whom, in order."""

from dataclasses import dataclass, replace
from datetime import timedelta

from flex_dagster.home.site_file import SiteFile, SourceName
from flex_dagster.sources.energy_charts import EnergyCharts
from flex_dagster.sources.entsoe import Entsoe
from flex_dagster.sources.netztransparenz import Netztransparenz
from flex_dagster.sources.open_meteo import OpenMeteo
from flex_dagster.sources.regelleistung import Regelleistung
from flex_dagster.sources.smard import Smard
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.trading_hub import TradingHub
from flex_dagster.sources.transnetbw import TransnetBw
from flex_models.bidding.fuel_price import needs_gas_prices
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, GAS, INTRADAY, LOAD, SOLAR, WEATHER, WIND


@dataclass(frozen=True)
class Need:
    topic: Topic
    series: tuple[str, ...]
    sources: tuple[SourceName, ...]
    days_per_step: int = 28  # each step is stored, so an interrupted fetch resumes
    early: timedelta = timedelta()  # worth asking for, this long before the usual publication
    complete_share: float = 1.0  # of a day's quarter hours
    revised_days: int = 0  # the newest days are read again
    most_history_days: int = 3650  # unless a range is asked for
    optional: bool = False  # bids can be made without it


NEEDS = (
    Need("day-ahead prices", (DAY_AHEAD,), ("entsoe", "smard", "energy_charts"), early=timedelta(minutes=30)),
    Need("aFRR capacity prices", tuple(CAPACITY.values()), ("regelleistung",), 7, early=timedelta(minutes=30)),
    Need("load forecast", (LOAD,), ("entsoe", "smard"), early=timedelta(hours=10)),
    Need("wind and solar forecasts", (WIND, SOLAR), ("entsoe", "smard"), early=timedelta(hours=18)),
    Need("gas prices", (GAS,), ("trading_hub",), 366, revised_days=7),
    Need("intraday prices", (INTRADAY,), ("energy_charts", "netztransparenz"), complete_share=0.75),
    Need(
        "weather", tuple(WEATHER.values()), ("open_meteo",), 14, timedelta(hours=6), most_history_days=90, optional=True
    ),
    # Last, as its files are large.
    Need(
        "aFRR energy prices",
        tuple(ENERGY.values()),
        ("transnetbw", "entsoe", "netztransparenz"),
        4,
        complete_share=0.75,
        most_history_days=56,
        optional=True,
    ),
)


def needs_of(site: SiteFile) -> list[Need]:
    unwanted = {
        "weather": not site.sources.weather,
        "gas prices": not needs_gas_prices(site),
        "aFRR capacity prices": "balancing" not in site.bidding.markets,
        "aFRR energy prices": "balancing" not in site.bidding.markets,
    }
    needs = [need for need in NEEDS if not unwanted.get(need.topic)]
    if "intraday" in site.bidding.markets:
        return needs
    return [replace(need, optional=True) if INTRADAY in need.series else need for need in needs]


def default_sources() -> dict[str, Source]:
    bid_lists = Regelleistung()
    others = (Entsoe(), Smard(), EnergyCharts(), TransnetBw(), TradingHub(), OpenMeteo())
    return {source.key: source for source in (*others, bid_lists, Netztransparenz(bid_lists=bid_lists))}
