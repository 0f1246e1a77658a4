"""`site.toml`: the site, and how it is connected to the world."""

from typing import Literal, get_args

from pydantic import Field, field_validator

from flex_dagster.files.options import ReadOptions
from flex_dagster.home.export import Export
from flex_models.schema import Model
from flex_models.site import Site

SourceName = Literal[
    "entsoe", "smard", "energy_charts", "regelleistung", "transnetbw", "netztransparenz", "trading_hub", "open_meteo"
]
SOURCE_NAMES: tuple[SourceName, ...] = get_args(SourceName)
AlertFormat = Literal["json", "slack", "teams", "discord", "google_chat", "ntfy"]
ALERT_FORMATS: tuple[AlertFormat, ...] = get_args(AlertFormat)


class Sources(Model):
    weather: bool = False  # Open-Meteo's keyless service is for non-commercial use only
    disabled: tuple[SourceName, ...] = ()
    history_days: int = Field(default=365, ge=28, le=3650)
    timeout_s: float = Field(default=30, gt=0, le=600)
    attempts: int = Field(default=3, ge=1, le=10)


class Alerts(Model):
    webhook_url: str | None = Field(default=None, pattern="^https?://", repr=False)
    minutes_before_gate: int = Field(default=20, ge=1, le=240)
    format: AlertFormat | None = None  # by default, the one that the address suggests
    pages_url: str | None = Field(default=None, pattern=r"^https?://\S+$", max_length=500)

    @field_validator("format", mode="before")
    @classmethod
    def _in_any_case(cls, given: object) -> object:
        return given.strip().lower() if isinstance(given, str) else given


class SiteFile(Site):
    sources: Sources = Sources()
    inbox: ReadOptions = ReadOptions()
    alerts: Alerts = Alerts()
    export: Export = Export()
