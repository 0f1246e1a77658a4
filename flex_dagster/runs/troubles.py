"""What is wrong just now, in the words of the front page."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from flex_dagster.home.folder import Home
from flex_dagster.home.last_valid import SiteInForce, lenient_text
from flex_dagster.reports.version_notices import BIDS_NAME
from flex_dagster.runs.agenda import GateStatus
from flex_dagster.runs.day_view import notices_of
from flex_dagster.runs.losses import loss_warning
from flex_dagster.runs.now import advice_at
from flex_dagster.store import plant_reports, provisional_bids
from flex_dagster.store.database import StoreError
from flex_dagster.store.day_bids import DayBids
from flex_models.errors import FlexbidError
from flex_models.market.calendar import clock_label, delivery_day, time_label
from flex_models.warning_marks import AT_RISK, EXAMPLE_DEMAND, is_shortfall

_REJECTED_SHOWN_FOR = timedelta(days=3)
_MOST_REJECTED_SHOWN = 3
_STAMP = "%Y%m%dT%H%M%S"  # in UTC, before the name of a file that the inbox has dealt with
_RECEIPT = ".receipt.txt"


@dataclass(frozen=True)
class Trouble:
    title: str
    texts: Sequence[str]
    grave: bool = True
    day: date | None = None  # whose page tells more
    of_every_day: bool = False


def of_site_file(in_force: SiteInForce) -> Iterator[Trouble]:
    if in_force.mistakes:
        yield Trouble("The site file is broken", [*in_force.warnings("the bids"), in_force.mistakes], of_every_day=True)


def of_store(error: FlexbidError, statuses: Sequence[GateStatus], now: datetime) -> Iterator[Trouble]:
    """With no store to ask, the files' notes still say what their run could not meet."""
    for status in statuses:
        if now < status.closes and (texts := [text for text in status.noted("warning") if is_shortfall(text)]):
            yield Trouble(f"Promises for {status.day} CANNOT BE MET", texts)
    unknown = "This page shows the bid files as they lie. Whether they are outdated, or were submitted, is not known"
    yield Trouble("The store cannot be read", [str(error), unknown], of_every_day=True)


def of_bids(home: Home, day: date) -> Iterator[Trouble]:
    """For a day that has live bids."""
    notices = notices_of(home, DayBids.read(home.database, day))
    provisional = provisional_bids.standing(home.database, day)
    if shortfalls := dict.fromkeys([*notices.shortfalls, *(provisional.document.shortfalls if provisional else ())]):
        yield Trouble(f"Promises for {day} CANNOT BE MET", list(shortfalls), day=day)
    if notices.outdated:
        yield Trouble(f"The bids for {day} are OUTDATED", notices.outdated, grave=False, day=day)
    if examples := [text for text in notices.warnings if EXAMPLE_DEMAND in text]:
        yield Trouble(f"The bids for {day} rest on an example", examples, grave=False, day=day)


def of_plant(home: Home, now: datetime) -> Iterator[Trouble]:
    try:
        alarms = advice_at(home, now).alarms if plant_reports.newest(home.database, now) else ()
    except StoreError:
        raise
    except FlexbidError:  # a missing plan and a broken site file are troubles of their own
        return
    if at_risk := [text for text in alarms if AT_RISK in text]:  # the others are the plan's shortfalls
        yield Trouble("The plant's newest report puts an award at risk", at_risk, day=delivery_day(now))


def of_gates(statuses: Sequence[GateStatus], notice: timedelta, now: datetime) -> Iterator[Trouble]:
    """`notice` is how long before its deadline a gate with no bids becomes a trouble."""
    for status in statuses:
        day, name = status.day, BIDS_NAME[status.gate]
        if status.state == "provisional":
            texts = [*status.noted("PROVISIONAL"), *status.noted("to do")[:1]]
            yield Trouble(f"The energy bids for {day} are PROVISIONAL", texts, grave=False)
        elif status.state == "missed" and day > delivery_day(now):  # yesterday's miss is no news today
            yield Trouble(f"The {name} for {day} MISSED the gate", [f"No bids by {time_label(status.closes)}"])
        elif status.state == "awaited" and now >= status.deadline - notice:
            due = f"Due by {clock_label(status.deadline)}. " * (now < status.deadline)
            remedy = f"See its run in Dagster, or use `flexbid run {day} --gate {status.gate}`"
            yield Trouble(f"NO {name} for {day}", [f"{due}The job was to start {time_label(status.starts)}. {remedy}"])


def of_losses(home: Home, in_force: SiteInForce, now: datetime) -> Iterator[Trouble]:
    if texts := loss_warning(home.database, in_force.site, delivery_day(now)):
        yield Trouble("Recent days have LOST money", texts, grave=False)


def of_inbox(home: Home, now: datetime) -> Iterator[Trouble]:
    """The files that were rejected lately and still lie in `rejected/`, newest first."""
    texts = []
    for receipt in sorted((home.inbox / "rejected").glob(f"*{_RECEIPT}"), reverse=True):
        file = receipt.with_name(receipt.name.removesuffix(_RECEIPT))
        stamp, _, name = file.name.partition("-")
        with suppress(ValueError):  # not a name that the inbox gave
            rejected = datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC)
            if now - rejected < _REJECTED_SHOWN_FOR and file.exists() and not receipt.is_symlink():
                reason = lenient_text(receipt).strip().removeprefix(str(home.inbox / name)).lstrip(":, ")
                texts.append(f"{name}, {time_label(rejected)}: {reason}")
    if texts:
        more = len(texts) - _MOST_REJECTED_SHOWN
        remedy = f"And {more} more. " * (more > 0) + "Once a file is dealt with, delete it from inbox/rejected"
        yield Trouble("The inbox has REJECTED files", [*texts[:_MOST_REJECTED_SHOWN], remedy], grave=False)
