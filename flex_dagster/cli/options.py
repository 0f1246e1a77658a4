"""Arguments and options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flex_dagster import clock
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY
from flex_models.market.rules import FIRST_DAY


def parse_day(text: str) -> date:
    relative = {"tomorrow": 0, "today": 1, "yesterday": 2}
    if text in relative:
        return clock.tomorrow() - DAY * relative[text]
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise FlexbidError(f"{text!r} is not a day: write YYYY-MM-DD, yesterday, today or tomorrow") from None
    if not 2000 <= day.year <= 2100:
        raise FlexbidError(f"{day} is out of range: the markets that flexbid knows start on {FIRST_DAY}")
    return day


def require_order(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise FlexbidError(f"--from {first} is after --to {last}")


HomeOption = Annotated[
    Path | None,
    typer.Option("--home", help="The site's folder, with site.toml. Default: FLEXBID_HOME, else ./flexbid-home."),
]
Day = Annotated[
    date,
    typer.Argument(parser=parse_day, metavar="DAY", help="The delivery day: 2026-03-14, yesterday, today or tomorrow."),
]
FirstDay = Annotated[date | None, typer.Option("--from", parser=parse_day, metavar="DAY", help="The first day.")]
LastDay = Annotated[date | None, typer.Option("--to", parser=parse_day, metavar="DAY", help="The last day, included.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Strict = Annotated[
    bool,
    typer.Option(
        "--strict", help="On a past day, use no wind, solar or load forecast that came out after the bids were due."
    ),
]
