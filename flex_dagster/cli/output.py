"""Results go to standard output; progress and logs go to standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from flex_dagster.reports.tables import Table


def _console(stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=160 if piped else None)


def say(text: str = "", style: str = "") -> None:
    _console().print(text, style=style, soft_wrap=True)


def log(text: str, style: str = "") -> None:
    _console(stderr=True).print(text, style=style, soft_wrap=True)


def show(table: Table) -> None:
    say(f"\n{table.title}", "bold")
    if not table.rows:
        say("None.")
        return
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, is_text in zip(table.columns, table.is_text, strict=True):
        grid.add_column(column, justify="left" if is_text else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*row)
    _console().print(grid)
    if table.note:
        say(table.note, "dim")


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=2, default=str))


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function of a label, the days done, and the days in all."""
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("days"),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=_console(stderr=True)) as bars:
        tasks: dict[str, TaskID] = {}

        def advance(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total)

        yield advance
