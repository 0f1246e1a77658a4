"""Commands that make a home, fill its store and read it back."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from flex_dagster.cli.options import Day, FirstDay, HomeOption, LastDay, require_order
from flex_dagster.cli.output import say, show
from flex_dagster.cli.versions import show_consequences
from flex_dagster.examples import ACTIVATION_SHARE, EXAMPLES, INTRADAY_SPREAD_EUR_PER_MWH, ExampleName, example_site
from flex_models.errors import FlexbidError

DecimalMark = Annotated[Literal["comma", "point"] | None, typer.Option(help="The decimal mark.")]
DateOrder = Annotated[
    Literal["day-first", "month-first"] | None, typer.Option(help="How to read a date such as 01/02/2026.")
]


def init(
    example: Annotated[
        ExampleName, typer.Option(help=" ".join(f"{name}: {each.description}" for name, each in EXAMPLES.items()))
    ] = "engines",
    home: HomeOption = None,
) -> None:
    """Create a site's folder, with an example site.toml to edit."""
    from flex_dagster.home.folder import Home

    new = Home.locate(home)
    new.create(example_site(example))
    say(f"Created {new.path}\nDescribe your plant in {new.site_file}, then run `flexbid fetch`.")
    say(
        f"Check two assumptions under [terms]: an aFRR request lasts {ACTIVATION_SHARE:.0%} of its quarter hour, "
        f"and intraday trading costs {INTRADAY_SPREAD_EUR_PER_MWH} EUR/MWh."
    )


def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be stored, and store nothing.")] = False,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times that name none: Europe/Berlin, UTC, UTC+1.")
    ] = None,
    decimal: DecimalMark = None,
    date_order: DateOrder = None,
    doubled_hour: Annotated[
        Literal["summer", "winter"] | None,
        typer.Option(help="When the clocks go back: which 02:00 the file has first, or alone."),
    ] = None,
    time_marks: Annotated[
        Literal["start", "end"] | None,
        typer.Option(help="Whether a row's time is the start or the end of its interval."),
    ] = None,
    unit: Annotated[
        Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"] | None,
        typer.Option(help="The unit of columns that name none."),
    ] = None,
    ignore_column: Annotated[
        list[str] | None, typer.Option(metavar="HEADER", help="A column to leave out; may be repeated.")
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="HEADER=SERIES", help="Which series a column holds; may be repeated.")
    ] = None,
    replace_better: Annotated[
        bool, typer.Option("--replace-better", help="Replace stored values even if they are finer or more plausible.")
    ] = False,
    home: HomeOption = None,
) -> None:
    """Import demand, prices or the plant's state from files.

    Each file is recognised by its content. If one is faulty, nothing is stored. Most options answer a question that
    flexbid asks when a file is ambiguous.
    """
    from flex_dagster.files.options import ReadOptions
    from flex_dagster.home.folder import Home
    from flex_dagster.intake.importing import import_paths
    from flex_dagster.reports.series_tables import import_table
    from flex_models.schema import validate

    if malformed := [text for text in column or () if "=" not in text]:
        raise FlexbidError(f"--column {malformed[0]!r}: write HEADER=SERIES, as in --column 'Meter 1=heat_demand_mw'")
    answers = {
        "timezone": timezone,
        "decimal": decimal,
        "date_order": date_order,
        "doubled_hour": doubled_hour,
        "time_marks": time_marks,
        "unit": unit,
        "ignore_column": tuple(ignore_column or ()),
        "column": tuple(text.rsplit("=", 1) for text in column or ()),
        "replace_better": replace_better,
    }
    options = validate(ReadOptions, answers, "the options")
    for imported in import_paths(Home.open(home), paths, options, dry_run):
        if imported.changes:
            show(import_table(f"{imported.path}: {imported.kind}", imported.changes))
        else:
            say(f"\n{imported.path}: {imported.kind}", "bold")
        for note in imported.notes:
            say(f"{note}.", "yellow")
    say("\nDry run: nothing was stored." if dry_run else "\nStored.")


def awards(
    day: Day,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the columns product and mw.")],
    decimal: DecimalMark = None,
    date_order: DateOrder = None,
    home: HomeOption = None,
) -> None:
    """Record which aFRR capacity bids won.

    A product that the file does not list was not awarded. A later file replaces an earlier one.
    """
    from flex_dagster.files.options import ReadOptions
    from flex_dagster.files.text import read_bytes
    from flex_dagster.formats.recognise import read_awards
    from flex_dagster.home.folder import Home
    from flex_dagster.intake.importing import record_awards
    from flex_dagster.reports.tables import capacity_table

    site_home = Home.open(home)
    notice = read_awards(str(path), read_bytes(path), day, ReadOptions(decimal=decimal, date_order=date_order))
    if notice is None:
        raise FlexbidError(f"{path}: no header with the columns product and mw, as in `product,mw` then `POS_08_12,3`")
    show(capacity_table(f"Awards recorded for {day}", record_awards(site_home, day, notice).won))
    show_consequences(site_home, day)


def series(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A series, such as heat_demand_mw.")] = None,
    first: FirstDay = None,
    last: LastDay = None,
    home: HomeOption = None,
) -> None:
    """List the stored data and its gaps, or print one series as CSV."""
    from flex_dagster.home.folder import Home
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
