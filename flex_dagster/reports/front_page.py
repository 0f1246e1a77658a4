"""The front page, and the small pages that stand in for one that cannot be given."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta

from flex_dagster.reports.deadlines import TITLES, in_words, time_left
from flex_dagster.reports.pages import render
from flex_dagster.runs.agenda import GateStatus, Records, State
from flex_dagster.runs.overview import Overview
from flex_models.market.calendar import DAY, clock_label, delivery_day
from flex_models.market.rules import GATES

RENEW_EVERY_S = 30
_MOST_TEXTS = 3  # of one trouble, so that the due files stay near the top
_URGENT = timedelta(minutes=20)
_WORDS: dict[State, str] = {
    "waiting": "Run starts {starts}",
    "awaited": "No bids yet; the run was to start {starts}",
    "ready": "Ready",
    "provisional": "PROVISIONAL",
    "incomplete": "Files INCOMPLETE",
    "submitted": "Submitted",
    "withheld": "None submitted",
    "closed": "In time",
    "missed": "MISSED",
    "unused": "No bids",
    "unknown": "No files",
}
_LOOKS: dict[State, str] = {
    **dict.fromkeys(("ready", "submitted"), "live"),
    **dict.fromkeys(("awaited", "provisional"), "doubtful"),
    **dict.fromkeys(("incomplete", "missed"), "grave"),
}
_PLATFORMS = ("regelleistung", "nord-pool")
_FOR_TRADERS = ("tender", "day-ahead-curves", "day-ahead-matrix", "energy-bids", "intraday", "hedge")


def front_page(overview: Overview) -> str:
    today = overview.today
    days = {"tomorrow": today + DAY, "today": today}
    return _render(
        "front.html",
        overview.now,
        overview.is_in_doubt,
        most_texts=_MOST_TEXTS,
        overview=overview,
        site=overview.site_name,
        records=overview.records,
        earnings=overview.earnings,
        last_month=today.replace(day=1) - DAY,
        days=[(name, day, [each for each in overview.statuses if each.day == day]) for name, day in days.items()],
    )


def no_bids_page(site_name: str, statuses: Sequence[GateStatus], records: Records, now: datetime, root: str) -> str:
    """For a day with no live bids: when its runs start. `root` leads from its address to the front page."""
    day = statuses[0].day
    return _render("no_bids.html", now, site=site_name, day=day, statuses=statuses, records=records, root=root)


def error_page(title: str, text: str, root: str) -> str:
    return render("error.html", title=title, text=text, root=root)


def _render(
    template: str, now: datetime, is_in_doubt: Callable[[date], bool] = lambda _: False, **values: object
) -> str:
    def is_doubtful(status: GateStatus) -> bool:
        return status.state == "ready" and is_in_doubt(status.day)

    def when(moment: datetime) -> str:
        day = delivery_day(moment)
        names = {-1: "yesterday", 0: "today", 1: "tomorrow"}
        return f"{names.get((day - delivery_day(now)).days, _day_label(day))} at {clock_label(moment)}"

    return render(
        template,
        now=now,
        when=when,
        clock_label=clock_label,
        day_label=_day_label,
        time_left=time_left,
        in_words=in_words,
        by_route=_by_route,
        words=lambda status: (
            _WORDS[status.state].format(starts=when(status.starts)) + ", with warnings" * is_doubtful(status)
        ),
        look=lambda status: "doubtful" if is_doubtful(status) else _LOOKS.get(status.state, ""),
        outcomes=_WORDS,
        looks=_LOOKS,
        titles=TITLES,
        gates=GATES,
        urgent=_URGENT,
        renew_every_s=RENEW_EVERY_S,
        **values,
    )


def _day_label(day: date) -> str:
    return f"{day:%a} {day}"


def _by_route(files: Sequence[str]) -> dict[str, list[str]]:
    """The files by who takes them. On a platform, the changes are applied before anything is posted."""
    platform = sorted((name for name in files if name.startswith(_PLATFORMS)), key=lambda name: ".json" in name)
    trader = [f"{stem}.csv" for stem in _FOR_TRADERS if f"{stem}.csv" in files]
    routes = {
        "For the aggregator or trader": trader,
        "Or for the market's platform": platform,
        "To read, not to send": [name for name in files if name not in (*trader, *platform) and ".xlsx" not in name],
    }
    return {route: names for route, names in routes.items() if names}
