"""The `flexbid` command."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from flex_dagster.cli import bidding, data, demo, earnings, evaluation, fetch, now, solve, ui, upkeep, versions
from flex_dagster.cli.options import HomeOption
from flex_dagster.cli.output import log
from flex_models.errors import FlexbidError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def options(
    home: HomeOption = None, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Daily bids for a site's flexibility in the German aFRR, day-ahead and intraday markets."""
    if show_version:
        print(version("flexbid"))
        raise typer.Exit
    if home:
        os.environ["FLEXBID_HOME"] = str(home)


app.command()(demo.demo)
app.command()(data.init)
app.command("import")(data.import_files)
app.command()(fetch.fetch)
app.command()(data.series)
app.command()(bidding.run)
app.command()(bidding.bids)
app.command()(versions.versions)
app.command()(versions.submitted)
app.command()(now.now)
app.command()(data.awards)
app.command()(earnings.earnings)
app.command()(evaluation.backtest)
app.command()(evaluation.study)
app.command()(solve.solve)
app.command()(ui.ui)
app.command()(upkeep.doctor)
app.command()(upkeep.backup)
app.command()(upkeep.query)


def main() -> None:
    try:
        app()
    except FlexbidError as error:
        log(f"Error: {error}", "red")
        sys.exit(1)
    except OSError as error:
        log(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}", "red")
        sys.exit(1)
