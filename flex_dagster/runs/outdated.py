"""Why a day's bids no longer fit the awards, the demand, the site file or each other, and what to run."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.version_notices import BIDS_NAME, submit_command
from flex_dagster.runs.bid_folder import held_version
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import NOTHING_SENT, Stored
from flex_models.bidding.awards import AwardedVolume, fits
from flex_models.bidding.versions import capacity_changes
from flex_models.market.calendar import DAY, berlin_time, time_label
from flex_models.market.rules import GATES, Rules
from flex_models.market.series import DEMAND, GENERATION

SITE_SERIES = (*DEMAND, *GENERATION.values())
_SITE_TABLES = ("units", "stores", "outages", "grid", "fuel", "terms")


def outdated(home: Home, bids: DayBids, site: SiteFile, now: datetime) -> list[str]:
    """Only the last gate's bids are held against the world, as each gate takes in what has changed before it."""
    rules, (gate, last) = site.rules_on(bids.day), list(bids.by_gate.items())[-1]
    # What is over cannot be bid for again, and meter readings differ from any plan.
    since = berlin_time(bids.day) if last.mode == "replay" else max(now, berlin_time(bids.day))
    reasons = list(_other_records(bids))
    if since < berlin_time(bids.day + DAY):
        if series := _revised_series(home, last, since):
            reasons.append(f"The demand has changed ({', '.join(series)})")
        if tables := _changed_tables(last, site, since):
            reasons.append(f"The site file has changed ({', '.join(tables)})")
    remedy = _remedy(bids, rules, now)
    notices = [f"{reason} since version {last.version} of the {BIDS_NAME[gate]}: {remedy}" for reason in reasons]
    return [*_missing_files(home, bids, rules, now), *awards_notices(bids), *notices, *_settled_too_soon(bids)]


def awards_notices(bids: DayBids) -> Iterator[str]:
    """Where the recorded awards may carry the prices of a tender that was not the one sent."""
    recorded, tender, versions = bids.recorded_awards, bids.tender, bids.versions["balancing"]
    if not (recorded and tender and tender.mode == "live"):
        return
    volumes = noticed_volumes(recorded)
    if volumes is not None and all(volume.has_prices for volume in volumes):
        return
    if not versions.are_alike(recorded.follows, tender.version):
        yield (
            "The recorded awards were matched with another version of the tender than the one that counts: "
            f"record them again with `flexbid awards {bids.day} FILE`"
        )
    elif volumes and not fits(volumes, tender.document):
        for other in [each for each in versions.live if fits(volumes, each.document)][-1:]:
            yield (
                f"The prices of the recorded awards fit version {other.version} of the tender, and not version "
                f"{tender.version}. If you sent that, run {submit_command(bids.day, 'balancing', other.version)}"
            )


def noticed_volumes(recorded: Stored) -> list[AwardedVolume] | None:
    """The lines of the notice that the awards came from. The first releases did not keep them."""
    lines = recorded.settings.get("volumes")
    return None if lines is None else [AwardedVolume(**line) for line in lines]


def _other_records(bids: DayBids) -> Iterator[str]:
    last = bids.plan or bids.orders
    if last is None:
        return
    if bids.recorded_awards:
        if capacity_changes(last.document.awards.won, bids.recorded_awards.document.won):
            yield "Other awards were recorded"
    elif (
        bids.tender
        and bids.tender.mode == last.mode
        and not bids.versions["balancing"].are_alike(bids.awards_inferred_from or NOTHING_SENT, bids.tender.version)
    ):
        yield "The tender that counts has changed, and perhaps its awards,"
    if bids.orders and bids.plan and not bids.versions["day-ahead"].are_alike(bids.plan.follows, bids.orders.version):
        yield "The day-ahead orders that count have changed"


def _settled_too_soon(bids: DayBids) -> Iterator[str]:
    settled, recorded = bids.settlement, bids.recorded_awards
    if settled and recorded and settled.mode == "live" and recorded.stored_at > settled.stored_at:
        yield f"The awards were recorded after the day was settled: run `flexbid run {bids.day} --gate settlement`"


def _revised_series(home: Home, made: Stored, since: datetime) -> list[str]:
    """The store takes only values that are new or differ."""
    query = f"""
        SELECT DISTINCT series FROM observations
        WHERE day = ? AND batch > ? AND start + to_minutes(minutes) > ? AND series IN {SITE_SERIES} ORDER BY series"""
    with home.database.reading() as connection:
        return [name for (name,) in connection.execute(query, [made.day, made.last_batch, since]).fetchall()]


def _changed_tables(made: Stored, site: SiteFile, since: datetime) -> list[str]:
    def bearing_on_the_day(keys: dict[str, Any]) -> dict[str, Any]:
        spans = [(datetime.fromisoformat(o["start"]), datetime.fromisoformat(o["end"]), o) for o in keys["outages"]]
        end_of_day = berlin_time(made.day + DAY)
        return keys | {"outages": [outage for start, end, outage in spans if start < end_of_day and end > since]}

    then = bearing_on_the_day({"stores": [], "outages": []} | made.settings["site"])
    now = bearing_on_the_day(site.model_dump(mode="json", include=set(_SITE_TABLES)))
    return [name for name in _SITE_TABLES if name in then and _differs(then[name], now[name])]


def _differs(then: Any, now: Any) -> bool:
    """A key that only one of two releases knows is no change."""
    if isinstance(then, dict) and isinstance(now, dict):
        return any(_differs(then[key], now[key]) for key in then.keys() & now.keys())
    if isinstance(then, list) and isinstance(now, list):
        return len(then) != len(now) or any(map(_differs, then, now))
    return bool(then != now)


def _remedy(bids: DayBids, rules: Rules, now: datetime) -> str:
    day, last = bids.day, list(bids.by_gate.values())[-1]
    if last.mode == "replay":
        return f"run `flexbid run {day}`"
    # Once a later gate has run, the one before has had its say.
    gates = GATES[GATES.index(list(bids.by_gate)[-1]) :]
    gate = next((gate for gate in gates if now < rules.closure(day, gate)), None)
    if gate is None:
        return f"the day is over; its settlement takes the awards that `flexbid awards {day} FILE` records"
    versions = bids.versions[gate]
    if versions.submitted is not None and versions.live[-1].version != versions.submitted:
        newest = versions.live[-1].version
        return (
            f"send version {newest} and run {submit_command(day, gate, newest)}, "
            f"or make a newer one with `flexbid run {day} --gate {gate}`"
        )
    if gate in bids.by_gate or rules.start(day, gate) <= now:
        return f"run `flexbid run {day} --gate {gate}`"
    due = time_label(rules.start(day, gate))
    return f"that gate has closed, and the run at {due} takes it in (`flexbid run {day} --gate {gate}`)"


def _missing_files(home: Home, bids: DayBids, rules: Rules, now: datetime) -> Iterator[str]:
    """A crash or a full disk may come between storing the bids and writing them."""
    folder = home.day_folder(bids.day, live=True)
    for gate, versions in bids.versions.items():
        closure = rules.closure(bids.day, gate)
        if versions.live and now < closure and held_version(folder, gate) != versions.live[-1].version:
            yield (
                f"{folder} does not hold all the files of version {versions.live[-1].version} of the "
                f"{BIDS_NAME[gate]}: send none of them, and run `flexbid run {bids.day} --gate {gate}`"
            )
