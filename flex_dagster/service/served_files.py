"""The only files of a home that the page server gives out: bid files and pages."""

import re
from pathlib import Path

from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import file_names
from flex_models.market.rules import GATES

_BID_FILE = re.compile(r"/(?:bids|replays)/\d{4}-\d\d-\d\d/(?:versions/[a-z-]+-\d+/)?([\w.-]+)", re.ASCII)
_PAGE = re.compile(r"/(?:(?:bids|replays)/\d{4}-\d\d-\d\d|reports)/[\w-]+\.html", re.ASCII)
_FOLDER = re.compile(r"/bids/\d{4}-\d\d-\d\d/versions/(?:[a-z-]+-\d+/)?", re.ASCII)
_BID_FILE_NAMES = {name for gate in (*GATES, "settlement") for name in file_names(gate)}


def served_file(home: Home, route: str) -> Path | None:
    """The route is never decoded: no served name needs an escape."""
    bid_file = _BID_FILE.fullmatch(route)
    is_served = _PAGE.fullmatch(route) or (bid_file and bid_file[1] in _BID_FILE_NAMES)
    path = _without_links(home, route) if is_served else None
    return path if path and path.is_file() else None


def served_names(home: Home, route: str) -> list[str] | None:
    """What is served in a `versions/` folder or in one of its versions. None for any other route."""
    folder = _without_links(home, route) if _FOLDER.fullmatch(route) else None
    if folder is None or not folder.is_dir():
        return None
    names = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir() if not path.is_symlink())
    return [name for name in names if served_file(home, route + name) or _FOLDER.fullmatch(route + name)]


def _without_links(home: Home, route: str) -> Path | None:
    """`bids`, `replays` and `reports` may themselves be links, such as to a network share. Nothing in them may."""
    top, *names = route.strip("/").split("/")
    path = home.path / top
    for name in names:
        path /= name
        if len(name) > 200 or path.is_symlink():
            return None
    return path
