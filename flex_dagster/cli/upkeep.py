"""Commands that look after a home."""

import shutil
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from flex_dagster import clock
from flex_dagster.cli.options import HomeOption
from flex_dagster.cli.output import say
from flex_models.errors import FlexbidError


def doctor(
    test_alert: Annotated[bool, typer.Option("--test-alert", help="Also send a test to the webhook.")] = False,
    home: HomeOption = None,
) -> None:
    """Say whether tomorrow's run will work, and what to fix."""
    from flex_dagster.home.folder import Home
    from flex_dagster.service.doctor import PROMISES, examine, try_alert

    site_home, failed = Home.open(home), []
    for finding in chain(examine(site_home), [try_alert(site_home)] if test_alert else []):
        style = {"ok": "green", "hint": "cyan", "warning": "yellow", "FAILS": "bold red"}[finding.state]
        say(f"{finding.state:<8} {finding.subject}: {finding.text}", style)
        failed += [finding.subject.lower()] * (finding.state == "FAILS" and finding.subject.lower() not in failed)
    if failed and failed[0].startswith(PROMISES.lower()):
        raise FlexbidError(f"what was sold or awarded CANNOT be met; see to: {', '.join(failed)}")
    if failed == ["test alert"]:
        raise FlexbidError(f"the run for {clock.tomorrow()} should work, but its alerts will not arrive")
    if failed:
        raise FlexbidError(f"the run for {clock.tomorrow()} will not work as things stand; fix: {', '.join(failed)}")
    say(f"The run for {clock.tomorrow()} should work.", "bold")


def backup(
    folder: Annotated[Path | None, typer.Argument(help="A new folder. Default: one in the home's backups/.")] = None,
    home: HomeOption = None,
) -> None:
    """Copy the store and the site file, safely while flexbid runs. The copy is a home of its own."""
    from flex_dagster.home.folder import Home
    from flex_dagster.store.snapshots import copy_store
    from flex_dagster.system.atomic import draft_of

    site_home = Home.open(home)
    target = (folder or site_home.path / "backups" / f"{clock.now():%Y%m%dT%H%M%SZ}").resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise FlexbidError(f"{target} exists and is not an empty folder; a backup overwrites nothing")
    with draft_of(target) as draft:
        draft.mkdir()
        copy_store(site_home.database, Home(draft).database.path)
        for file in filter(Path.exists, (site_home.site_file, site_home.last_valid_site_file, site_home.demo_marker)):
            shutil.copy2(file, draft)
        Home(draft).inbox.mkdir()
        draft.replace(target)
    say(f"Backed up to {target}")


def query(sql: Annotated[str, typer.Argument(help="DuckDB SQL.")], home: HomeOption = None) -> None:
    """Run SQL on a copy of the store, and print CSV. It never holds up a run."""
    from flex_dagster.home.folder import Home
    from flex_dagster.store.snapshots import query_copy

    print(query_copy(Home.open(home).database, sql).to_csv(index=False, lineterminator="\n"), end="")
