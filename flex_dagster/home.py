"""A site's home: one folder with its site file, its store, Dagster's instance, and what flexbid writes."""

import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from flex_dagster.atomic import write_atomically
from flex_dagster.files.text import read_toml
from flex_dagster.store.database import Database
from flex_models.errors import FlexbidError
from flex_models.schema import validate
from flex_models.site import Site

HOME_VARIABLE = "FLEXBID_HOME"
DEFAULT_HOME = Path("flexbid-home")
DEFAULT_DEMO_HOME = Path("flexbid-demo")


def site_template() -> str:
    return files("flex_dagster").joinpath("site_template.toml").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def locate(cls, path: Path | str | None = None, default: Path = DEFAULT_HOME) -> "Home":
        return cls(Path(path or os.environ.get(HOME_VARIABLE) or default).expanduser().resolve())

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
        return self.site_file.is_file()

    @property
    def site_file(self) -> Path:
        return self.path / "site.toml"

    @property
    def demo_marker(self) -> Path:
        return self.path / "SYNTHETIC.txt"

    @property
    def dagster_folder(self) -> Path:
        return self.path / "dagster"

    @property
    def database(self) -> Database:
        return Database(self.path / "flexbid.duckdb")

    def site(self) -> Site:
        return validate(Site, read_toml(self.site_file), str(self.site_file))

    def create(self, site_text: str) -> None:
        if self.exists:
            raise FlexbidError(f"{self.site_file} exists already, and is left as it is")
        self.database.prepare()
        write_atomically(self.site_file, site_text)
