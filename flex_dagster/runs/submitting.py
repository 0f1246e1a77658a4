"""What the user says has happened in the market: which version was submitted, and what it won."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.reports.version_notices import BIDS_NAME, submit_command
from flex_dagster.runs.day_view import renew_pages
from flex_dagster.runs.outdated import noticed_volumes
from flex_dagster.store import results
from flex_dagster.store.gate_versions import GateVersions, add_submission
from flex_dagster.store.results import NOTHING_SENT, Stored
from flex_models.bidding.awards import AwardedVolume, fits, recorded_awards
from flex_models.bidding.bids import Awards, Tender
from flex_models.errors import FlexbidError
from flex_models.market.rules import Gate


def record_submission(home: Home, day: date, gate: Gate, version: int | None) -> int:
    """Makes a live version the gate's current one: by default the newest. Recorded awards are matched with it."""
    versions, name = GateVersions.read(home.database, day, gate), BIDS_NAME[gate]
    if not versions.live:
        raise FlexbidError(f"there is no live version of the {name} for {day}, and no other can have been submitted")
    version = versions.live[-1].version if version is None else version
    if version == NOTHING_SENT and gate == "intraday":
        raise FlexbidError("a day cannot do without its plan, which also says what the plant runs: name a version")
    if version != NOTHING_SENT and not versions.numbered(version):
        numbers = ", ".join(str(each.version) for each in versions.live)
        raise FlexbidError(f"there is no live version {version} of the {name} for {day}; the live ones are: {numbers}")
    with home.database.writing() as connection:
        add_submission(connection, versions, version, clock.now())
    recorded = results.current(home.database, Awards, day) if gate == "balancing" else None
    if recorded and (volumes := noticed_volumes(recorded)) is not None:
        tender = results.current(home.database, Tender, day)
        if tender and (awards := _matched_or_none(volumes, tender.document)):  # else the day's notices flag them
            _save(home, day, awards, recorded.settings, tender.version)
    renew_pages(home, [day])
    return version


def record_award_volumes(home: Home, day: date, volumes: Sequence[AwardedVolume], file_name: str) -> Awards:
    """Matches a notice's lines with the tender that counts, and keeps them, to be matched again if another is named."""
    tender = results.current(home.database, Tender, day)
    try:
        awards = recorded_awards(volumes, tender.document if tender else None)
    except FlexbidError as error:
        live = GateVersions.read(home.database, day, "balancing").live
        if fitting := [each.version for each in live if fits(volumes, each.document)]:
            raise FlexbidError(
                f"{error}. The awards fit version {fitting[-1]} of the tender: if you sent that, run "
                f"{submit_command(day, 'balancing', fitting[-1])}, and record them again"
            ) from None
        raise
    settings = {"file": file_name, "volumes": list(map(asdict, volumes))}
    _save(home, day, awards, settings, tender.version if tender else None)
    renew_pages(home, [day])
    return awards


def _matched_or_none(volumes: Sequence[AwardedVolume], tender: Tender) -> Awards | None:
    with suppress(FlexbidError):
        return recorded_awards(volumes, tender)
    return None


def _save(home: Home, day: date, awards: Awards, settings: dict, tender_version: int | None) -> None:
    earlier, now = results.current(home.database, Awards, day), clock.now()
    told = awards, tender_version, settings["volumes"]
    if earlier is None or (earlier.document, earlier.follows, earlier.settings.get("volumes")) != told:
        results.save(home.database, [Stored(awards, settings, day, "live", "", now, now, tender_version)])
