"""A site's home: one folder with its site file, its store, Dagster's instance, and what flexbid writes."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flex_dagster.home.last_valid import SiteInForce, read_and_keep
from flex_dagster.home.site_file import SiteFile
from flex_dagster.store.database import Database
from flex_dagster.system.atomic import write_atomically
from flex_models.errors import FlexbidError
from flex_models.market.rules import Rules, market_rules

HOME_VARIABLE = "FLEXBID_HOME"
DEFAULT_HOME = Path("flexbid-home")
DEFAULT_DEMO_HOME = Path("flexbid-demo")


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def locate(cls, path: Path | str | None = None, default: Path = DEFAULT_HOME) -> "Home":
        return cls(Path(path or os.environ.get(HOME_VARIABLE) or default).expanduser().resolve())

    @classmethod
    def locate_or_demo(cls, path: Path | str | None = None) -> "Home":
        """For the UI: where no home is named and there is none but the demo's, that one."""
        home, demo = cls.locate(path), cls.locate(path, DEFAULT_DEMO_HOME)
        return demo if demo.exists and not home.exists else home

    @classmethod
    def open(cls, path: Path | str | None = None) -> "Home":
        home = cls.locate(path)
        if not home.exists:
            raise FlexbidError(
                f"{home.path} holds no site.toml: run `flexbid init`, or name a home with --home or {HOME_VARIABLE}"
            )
        return home

    @property
    def exists(self) -> bool:
        """Also while the site file is missing for a moment, as some editors save it."""
        return self.site_file.is_file() or self.last_valid_site_file.is_file()

    @property
    def site_file(self) -> Path:
        return self.path / "site.toml"

    @property
    def last_valid_site_file(self) -> Path:
        return self.path / ".last-valid-site.toml"

    @property
    def demo_marker(self) -> Path:
        return self.path / "SYNTHETIC.txt"

    @property
    def dagster_folder(self) -> Path:
        return self.path / "dagster"

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @property
    def reports(self) -> Path:
        return self.path / "reports"

    def day_folder(self, day: date, live: bool) -> Path:
        """A replay's files are kept apart, so that nobody sends them."""
        return self.path / ("bids" if live else "replays") / day.isoformat()

    @property
    def offline(self) -> bool:
        return os.environ.get("FLEXBID_OFFLINE", "").lower() not in ("", "0", "false") or self.demo_marker.exists()

    @property
    def database(self) -> Database:
        return Database(self.path / "flexbid.duckdb")

    def site(self) -> SiteFile:
        """Raises if the site file is broken."""
        return read_and_keep(self.site_file, self.last_valid_site_file)

    def site_in_force(self) -> SiteInForce:
        return SiteInForce.read(self.site_file, self.last_valid_site_file)

    def create(self, site_text: str) -> None:
        if self.site_file.is_file():
            raise FlexbidError(f"{self.site_file} exists already, and is left as it is")
        self.inbox.mkdir(parents=True, exist_ok=True)
        self.database.prepare()
        self.last_valid_site_file.unlink(missing_ok=True)  # it is another site's
        write_atomically(self.site_file, site_text)


class UnattendedHome(Home):
    """A home as the daemon and the page server see it: a broken site file raises an alarm, and stops nothing."""

    def site(self) -> SiteFile:
        """The last valid site file. Raises only if there never was one."""
        return self.site_in_force().required()


def rules_or_markets(home: Home, day: date) -> Rules:
    """The rules of the last valid site file, or the market's own if there never was one."""
    try:
        return home.site_in_force().required().rules_on(day)
    except FlexbidError:
        return market_rules(day)
