"""Will tomorrow's run work? Each finding says what to fix. Nothing is stored."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from flex_dagster import clock
from flex_dagster.alerts.bodies import Message
from flex_dagster.alerts.recipient import recipient_of
from flex_dagster.alerts.webhook import send
from flex_dagster.home.folder import Home
from flex_dagster.home.page_links import page_url
from flex_dagster.home.site_file import SiteFile
from flex_dagster.runs.day_start import after_yesterday
from flex_dagster.runs.losses import loss_warning
from flex_dagster.service.instance import daemon_is_running
from flex_dagster.sources.fetch import Fetch
from flex_dagster.sources.topics import default_sources
from flex_dagster.sources.web import SourceError
from flex_dagster.store import observations
from flex_dagster.store.day_bids import DayBids
from flex_dagster.system.atomic import draft_of
from flex_dagster.system.secrets import WEBHOOK_URL
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.fuel_price import burns_gas, needs_gas_prices, newest_gas_price
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY
from flex_models.market.history import History, KnownSeries
from flex_models.market.series import GAS_QUOTE
from flex_models.strategies import strategy_for, with_strategy

PROMISES = "Promises"
_LEAST_FREE_MB, _COMFORTABLE_FREE_MB = 50, 1000
_HEATING_VALUE = (
    "Gas is sold by its gross heating value, but efficiencies are given on the net one, so fuel is reckoned about a "
    "tenth too cheap. Set heating_value_ratio = 1.108 under [fuel], or 1 if your figures allow for that"
)


@dataclass(frozen=True)
class Finding:
    subject: str
    state: Literal["ok", "hint", "warning", "FAILS"]
    text: str


def examine(home: Home) -> Iterator[Finding]:
    yield from _shortfalls(home)
    in_force = home.site_in_force()
    if in_force.mistakes:
        yield Finding("Site file", "FAILS", in_force.mistakes)
        yield Finding("Schedules", "warning", in_force.warnings("the daemon's bids")[0])
        return
    site = in_force.required()
    units = f"{len(site.plant)} units, {sum(bool(unit.switching) for unit in site.plant)} of them scheduled"
    yield Finding("Site file", "ok", f"{units}; {site.bidding.strategy} strategy")
    if site.fuel.heating_value_ratio is None and burns_gas(site):
        yield Finding("Gas price", "warning", _HEATING_VALUE)
    checks: dict[str, Callable[[Home, SiteFile], Iterator[Finding]]] = {
        "Disk": _disk,
        "Store": _store,
        "Sources": _sources,
        "Bids": _trial_tender,
        "Earnings": _losses,
        "Export": _export,
        "Service": _service,
    }
    for subject, check in checks.items():
        try:
            yield from check(home, site)
        except (FlexbidError, OSError) as error:
            yield Finding(subject, "FAILS", str(error))
            if subject == "Store":
                return


def try_alert(home: Home) -> Finding:
    """Sends a test to the webhook, and gives its answer."""
    recipient = recipient_of(home)
    if recipient is None:
        return Finding("Test alert", "FAILS", f"there is no webhook: set alerts.webhook_url or {WEBHOOK_URL}")
    pages = sorted(home.path.glob("bids/*/day.html"))
    text = "This is a test from `flexbid doctor`. Alerts will arrive here."
    message = Message("test", recipient.site_name, text, link=page_url(home, pages[-1]) if pages else None)
    try:
        answer = send(recipient, message)
    except SourceError as error:
        return Finding("Test alert", "FAILS", f"not delivered in the {recipient.format} format: {error}")
    return Finding("Test alert", "ok", f"sent in the {recipient.format} format: {answer}. Look whether it has arrived")


def _shortfalls(home: Home) -> Iterator[Finding]:
    """What today's and tomorrow's live bids have promised and cannot meet."""
    for day in (clock.tomorrow() - DAY, clock.tomorrow()):
        try:
            bids = DayBids.read(home.database, day)
        except (FlexbidError, OSError):  # there are none, or the store has a finding of its own
            continue
        if any(run and run.mode != "replay" for run in (bids.orders, bids.plan)):
            yield from (Finding(f"{PROMISES} for {day}", "FAILS", shortfall) for shortfall in bids.shortfalls)


def _disk(home: Home, _: SiteFile) -> Iterator[Finding]:
    with draft_of(home.site_file) as draft:
        draft.write_text("Can flexbid write here?")
    free_mb = shutil.disk_usage(home.path).free // 1_000_000
    if free_mb < _LEAST_FREE_MB:
        raise FlexbidError(f"only {free_mb} MB are free: make room")
    yield Finding("Disk", "ok" if free_mb > _COMFORTABLE_FREE_MB else "warning", f"{free_mb:,} MB free")


def _store(home: Home, _: SiteFile) -> Iterator[Finding]:
    with home.database.writing(dry_run=True):
        pass
    yield Finding("Store", "ok", "it opens for writing")


def _sources(home: Home, site: SiteFile) -> Iterator[Finding]:
    if home.offline:
        yield Finding("Sources", "warning", "Offline, so nothing is downloaded: import new prices every day")
        return
    for outcome in Fetch(home, site, default_sources(), seconds=60).probe(clock.tomorrow() - 5 * DAY):
        text = "; ".join([*outcome.failures, *(f"{source} answers" for source in outcome.served)])
        state: Literal["ok", "warning"] = "ok" if outcome.served and not outcome.failures else "warning"
        yield Finding(outcome.topic, state, text or "no source has it: check sources.disabled and the keys")


def _trial_tender(home: Home, site: SiteFile) -> Iterator[Finding]:
    day = clock.tomorrow()
    known = History(observations.for_days(home.database, day, day)[0]).known(day, clock.now())
    yield from _gas_price(site, known)
    inputs = DayInputs(with_strategy(site, None).with_bidding(solver="exact"), known)
    inputs = inputs.with_start(after_yesterday(home.database, inputs, clock.now(), "live"))
    tender = strategy_for(inputs).tender()
    yield Finding("Bids", "ok", f"a trial tender for {day}, from what is stored now, has {len(tender.bids)} bids")
    yield from (Finding("Inputs", "warning", warning) for warning in tender.warnings)


def _gas_price(site: SiteFile, known: KnownSeries) -> Iterator[Finding]:
    """With no price at all, the trial tender fails and says what to do."""
    if not needs_gas_prices(site) or (gas := newest_gas_price(known)) is None:
        return
    day = known.grid.day
    text = f"from what is stored now, the bids for {day} take {gas.eur_per_mwh:g} EUR/MWh ({gas.source})"
    remedy = (
        f"If you have a quote for {day}, import it or put it in the inbox before the run: a CSV file with the "
        f"lines `date,{GAS_QUOTE}` and `{day},PRICE`"
    )
    yield Finding("Gas price", "hint", f"{text}. {remedy}") if gas.age_days else Finding("Gas price", "ok", text)


def _losses(home: Home, site: SiteFile) -> Iterator[Finding]:
    if texts := loss_warning(home.database, site, clock.tomorrow() - DAY):
        yield Finding("Earnings", "warning", ". ".join(texts))


def _export(_: Home, site: SiteFile) -> Iterator[Finding]:
    if not site.export.control_area:
        yield Finding("Export", "warning", "The markets' own file formats need your TSO: set export.control_area")
    if not site.export.portfolio.strip():
        yield Finding("Export", "warning", "Nord Pool takes no order without a portfolio: set export.portfolio")


def _service(home: Home, _: SiteFile) -> Iterator[Finding]:
    if daemon_is_running(home):
        yield Finding("Schedules", "ok", "the daemon is running")
    else:
        yield Finding("Schedules", "warning", "Nothing starts by itself until you start `flexbid ui`")
    if (recipient := recipient_of(home)) is None:
        yield Finding("Alerts", "warning", "Nobody is told of a missed gate: set alerts.webhook_url")
    elif recipient.mistake:
        yield Finding("Alerts", "warning", recipient.mistake)
    else:
        yield Finding("Alerts", "ok", f"they go out in the {recipient.format} format; --test-alert sends one")
    if rejected := list((home.inbox / "rejected").glob("*.receipt.txt")):
        yield Finding("Inbox", "warning", f"{len(rejected)} files were rejected: see {rejected[0].parent}")
