"""Commands that make a home, fill its store and read it back."""

from pathlib import Path
from typing import Annotated

import typer

from flex_dagster.cli.options import FirstDay, HomeOption, LastDay, require_order
from flex_dagster.cli.output import say, show
from flex_models.errors import FlexbidError


def init(home: HomeOption = None) -> None:
    """Create a home, with a site file for the paper's plant."""
    from flex_dagster.home import Home, site_template

    new = Home.locate(home)
    new.create(site_template())
    say(f"Created {new.path}\nDescribe your plant in {new.site_file}, then `flexbid import` prices and your demand.")


def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")], home: HomeOption = None
) -> None:
    """Read files into the store: all of them, or nothing."""
    from flex_dagster.home import Home
    from flex_dagster.importing import import_paths
    from flex_dagster.reports.series_tables import import_table

    for path, changes in import_paths(Home.open(home), paths).items():
        show(import_table(str(path), changes))


def series(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it: what is stored.")] = None,
    first: FirstDay = None,
    last: LastDay = None,
    home: HomeOption = None,
) -> None:
    """Print one series as plain CSV, or what is stored and its gaps."""
    from flex_dagster.home import Home
    from flex_dagster.reports.series_tables import plain_csv, stored_table
    from flex_dagster.store import observations
    from flex_models.market.series import SERIES

    require_order(first, last)
    database = Home.open(home).database
    if name is None:
        show(stored_table({name: observations.current(database, name, first, last) for name in SERIES}))
    elif name in SERIES:
        print(plain_csv(name, observations.current(database, name, first, last)), end="")
    else:
        raise FlexbidError(f"there is no series {name!r}; the series are {', '.join(SERIES)}")
