"""Where people reach a home's pages."""

from pathlib import Path

from flex_dagster.home.folder import Home
from flex_dagster.system.atomic import write_atomically

_USUAL_URL = "http://127.0.0.1:3001"


def note_served_at(home: Home, address: str) -> None:
    write_atomically(home.dagster_folder / "pages_url", address)


def served_at(home: Home) -> str:
    """Where `flexbid ui` last served the pages."""
    note = home.dagster_folder / "pages_url"
    return note.read_text() if note.exists() else _USUAL_URL


def page_url(home: Home, page: Path) -> str:
    """Under the site file's `alerts.pages_url`, or else where `flexbid ui` last served the pages."""
    address = home.site_in_force().alerts.pages_url or served_at(home)
    return f"{address.rstrip('/')}/{page.relative_to(home.path).as_posix()}"
