"""What the page server answers to each route. Links are relative, so that a proxy may put a path in front."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from http import HTTPStatus
from urllib.parse import parse_qs

from markupsafe import Markup

from flex_dagster import clock
from flex_dagster.home.folder import Home, UnattendedHome
from flex_dagster.reports.earnings_page import earnings_page
from flex_dagster.reports.earnings_workbook import earnings_workbook
from flex_dagster.reports.front_page import error_page, front_page, no_bids_page
from flex_dagster.reports.pages import render
from flex_dagster.runs.agenda import Records
from flex_dagster.runs.day_view import PAGE_NAME, current_page
from flex_dagster.runs.now import advice_at
from flex_dagster.runs.overview import day_statuses, read_overview, site_name
from flex_dagster.service.served_files import served_file, served_names
from flex_dagster.service.store_turns import StoreTurns
from flex_dagster.store.database import StoreError
from flex_dagster.store.earnings import end_of_month, read_earnings
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, delivery_day, time_label
from flex_models.market.rules import FIRST_DAY

_DAY_PAGE = re.compile(r"/(bids|replays)/(20\d\d-\d\d-\d\d)/(?:day\.html)?", re.ASCII)
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".txt": "text/plain; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".json": "application/json; charset=utf-8",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@dataclass(frozen=True)
class Answer:
    body: bytes
    content_type: str = _TYPES[".html"]
    status: HTTPStatus = HTTPStatus.OK
    download_as: str | None = None


class Routes:
    def __init__(self, home: Home) -> None:
        self._home, self._store = home, StoreTurns(home.database)

    def answer(self, target: str) -> Answer:
        route, _, query = target.partition("?")
        named: dict[str, Callable[[], Answer]] = {
            "/": self._front_page,
            "/today": lambda: self._day_page(route, "bids", clock.tomorrow() - DAY),
            "/tomorrow": lambda: self._day_page(route, "bids", clock.tomorrow()),
            "/now.json": self._advice,
            "/earnings": lambda: self._earnings(route, query),
            "/earnings.xlsx": lambda: self._earnings(route, query),
        }
        try:
            if route in named:
                return named[route]()
            if (found := _DAY_PAGE.fullmatch(route)) and (day := _day(found[2])):
                return self._day_page(route, found[1], day)
            return self._file(route)
        except (FlexbidError, OSError) as error:
            return refusal(route, HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _front_page(self) -> Answer:
        try:
            with self._store.turn():
                overview = read_overview(self._home, clock.now())
        except FlexbidError as error:
            overview = read_overview(self._home, clock.now(), store_error=error)
        return Answer(front_page(overview).encode())

    def _day_page(self, route: str, top: str, day: date) -> Answer:
        """Under `/today` and `/tomorrow` it is given in place, so that a bookmark holds no date."""
        home, dated = self._home, f"{top}/{day}/{PAGE_NAME}"
        try:
            with self._store.turn():
                records, now = Records.read(home, day, day), clock.now()
                if top == "replays" and not records.has(day, "replay"):
                    return refusal(route, HTTPStatus.NOT_FOUND, f"There is no replay of {day}")
                if top == "bids" and not records.has(day, "live", "late"):
                    statuses = day_statuses(home, day, now, records)
                    page = no_bids_page(site_name(home), statuses, records, now, _root(route))
                    return Answer(
                        page.encode(), status=HTTPStatus.OK if day >= delivery_day(now) else HTTPStatus.NOT_FOUND
                    )
                page, notice = current_page(home, day, "replay" if top == "replays" else "live"), Markup()
        except StoreError as error:
            if (written := served_file(home, f"/{dated}")) is None:
                raise
            page, at = written.read_text(encoding="utf-8"), datetime.fromtimestamp(written.stat().st_mtime, UTC)
            text = f"This page is as it was written {time_label(at)}, and may be OUTDATED. {error}."
            notice = Markup('<ul class="warnings"><li class="grave">{}</li></ul>').format(text)
        if not _DAY_PAGE.fullmatch(route):
            page = page.replace("<head>", f'<head><base href="{dated}">', 1)
        return _under(notice, page)

    def _earnings(self, route: str, query: str) -> Answer:
        this_month = f"{delivery_day(clock.now()):%Y-%m}"
        month = parse_qs(query).get("month", [this_month])[-1]
        first = _day(f"{month}-01")
        if first is None or month > this_month:
            text = f"{month!r} is not a month from {FIRST_DAY:%Y-%m} to {this_month}: write YYYY-MM"
            return refusal(route, HTTPStatus.BAD_REQUEST, text)
        with self._store.turn():
            earnings = read_earnings(self._home.database, first, end_of_month(first))
        name = site_name(self._home)
        if route.endswith(".xlsx"):
            return Answer(
                earnings_workbook(earnings, name), _TYPES[".xlsx"], download_as=f"earnings-{first:%Y-%m}.xlsx"
            )
        links = render(
            "months.html",
            month=first,
            before=first - DAY,
            after=end_of_month(first) + DAY,
            today=delivery_day(clock.now()),
        )
        return _under(links, earnings_page(earnings, name))

    def _advice(self) -> Answer:
        """On the last valid site file, and saying so first if that is not the present one."""
        try:
            advice = advice_at(UnattendedHome(self._home.path), clock.now())
        except FlexbidError as error:
            return Answer(json.dumps({"error": str(error)}).encode(), _TYPES[".json"], HTTPStatus.SERVICE_UNAVAILABLE)
        warnings = (*self._home.site_in_force().warnings("this advice"), *advice.warnings)
        return Answer(advice.model_copy(update={"warnings": warnings}).model_dump_json().encode(), _TYPES[".json"])

    def _file(self, route: str) -> Answer:
        if path := served_file(self._home, route):
            answer = Answer(path.read_bytes(), _TYPES[path.suffix])
            return answer if path.suffix in (".html", ".txt") else replace(answer, download_as=path.name)
        if (names := served_names(self._home, route)) is not None:
            return Answer(render("folder.html", folder=route.strip("/"), names=names).encode())
        return refusal(route, HTTPStatus.NOT_FOUND, "There is no such page or bid file")


def refusal(route: str, status: HTTPStatus, text: str) -> Answer:
    return Answer(error_page(status.phrase, text, _root(route)).encode(), status=status)


def _under(top: str, page: str) -> Answer:
    """A page that also serves as a file, under the HTML that only a served one can have."""
    return Answer(page.replace("<body>", f"<body>{top}", 1).encode())


def _root(route: str) -> str:
    """The link from a route to the front page."""
    return "../" * (route.count("/") - 1) or "./"


def _day(text: str) -> date | None:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return None
    return day if day >= FIRST_DAY else None
