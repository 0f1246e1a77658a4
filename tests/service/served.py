"""A home with live bids that no Dagster run made, and its page server."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.runs.bid_folder import release
from flex_dagster.service.page_server import serve_pages
from flex_dagster.store import results
from flex_models.market.rules import GATES
from tests.homes import DAY, SMALL_SITE, make_home
from tests.reports.days import EXPORT, SITE, stored, usual_day


def publish(home, gate, document, at=None, mode="live"):
    """Stores DAY's next version, and writes a live one's files."""
    settings = {"site": SITE.model_dump(mode="json"), "strict": False, "control_area": SITE.export.control_area}
    result = stored(document, at or SITE.rules_on(DAY).start(DAY, gate), mode=mode, **settings)
    earlier = results.versions(home.database, type(document), DAY, "live")
    (saved,) = results.save(home.database, [replace(result, follows=None if gate == "balancing" else 1)])
    if mode == "live" and gate in GATES:
        release(home.day_folder(DAY, live=True), gate, saved.version, bid_files(saved, SITE, earlier=earlier))
    return saved


def home_with_bids(path, gates=3):
    """With DAY's live bids for its first `gates`."""
    home = make_home(path, text=SMALL_SITE + EXPORT)
    for gate, document in zip(GATES[:gates], usual_day(), strict=False):
        publish(home, gate, document)
    return home


def copy_of(home, path):
    return Home(shutil.copytree(home.path, path))


@contextmanager
def served(home):
    """Gives the address."""
    with serve_pages(home, "127.0.0.1", 0) as server:
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
