"""The files that a gate's bids are sent with."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports import bid_tables as tables
from flex_dagster.reports.bid_notes import banner, notes, run_label
from flex_dagster.reports.market_formats import BIDS_PER_BATCH, nord_pool_order, regelleistung_bid
from flex_dagster.reports.postings import Posting, open_energy_bids, postable, posting
from flex_dagster.reports.spreadsheets import Line, Sheet, as_csv, as_german_csv, as_workbook
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.market.calendar import PRODUCTS_BY_NAME
from flex_models.settings import MAX_BALANCING_MW

MAIN_FILES = {"balancing": "tender.xlsx", "day-ahead": "day-ahead.xlsx", "intraday": "intraday.xlsx"}

_CAPACITY, _ENERGY, _NORD_POOL = "regelleistung-capacity", "regelleistung-energy", "nord-pool.json"
_PRICE_CHANGES = f"{_ENERGY}-price-changes"
_MOST_BIDS = {_CAPACITY: len(PRODUCTS_BY_NAME) * MAX_BALANCING_MW, _ENERGY: 2 * 100}  # the longest day has 100 products
_TABLES = {  # the first names the workbook and the notes
    "balancing": ("tender", f"{_CAPACITY}-changes"),
    "day-ahead": ("day-ahead", "day-ahead-curves", "day-ahead-matrix"),
    "intraday": (
        *("intraday", "hedge", "energy-bids", "schedule", "starts-and-stops", "stores"),
        *(f"{_ENERGY}-changes", _PRICE_CHANGES),
    ),
    "settlement": ("ledger",),
}


@dataclass
class _Contents:
    """What one gate's files hold."""

    plain: list[Sheet]  # the workbook's sheets for programs, in their released order
    shown: list[Sheet]  # for people, with what is to be sent first. Each that has rows is a CSV file too
    documents: dict[str, object] = field(default_factory=dict)  # the JSON files
    advice: list[Line] = field(default_factory=list)


def file_names(gate: str) -> set[str]:
    """Every name that the gate may write."""
    main = _TABLES[gate][0]
    documents = {"balancing": _batch_names(_CAPACITY), "day-ahead": [_NORD_POOL], "intraday": _batch_names(_ENERGY)}
    return {f"{main}.xlsx", f"{main}-notes.txt", *(f"{name}.csv" for name in _TABLES[gate]), *documents.get(gate, ())}


def bid_files(
    stored: Stored, site: SiteFile, notices: Sequence[str] = (), earlier: Sequence[Stored] = ()
) -> dict[str, bytes | str]:
    """By file name. `notices` go to the top of the notes; `earlier` are the gate's live versions, oldest first."""
    earlier = () if stored.mode == "replay" else earlier
    if isinstance(stored.document, Tender):
        contents = _of_tender(stored, site, earlier)
    elif isinstance(stored.document, Orders):
        contents = _of_orders(stored, site, earlier)
    elif isinstance(stored.document, Plan):
        contents = _of_plan(stored, site, earlier)
    else:
        ledger = tables.ledger(stored.document)
        contents = _Contents([ledger], [ledger])

    main, lines = contents.plain[0].name, notes(stored, site, notices, contents.advice)
    filled = [sheet for sheet in contents.shown if sheet.rows]
    plain = {sheet.name: sheet.plain_rows for sheet in contents.plain}
    write_csv = as_german_csv if site.export.csv_format == "german" else as_csv
    return {
        f"{main}-notes.txt": "".join(f"{line.topic}: {line.text}\n" for line in lines),
        **{f"{sheet.name}.csv": write_csv(sheet.plain_rows) for sheet in filled},
        f"{main}.xlsx": as_workbook(
            {**plain, "notes": [line[:2] for line in lines]}, filled or contents.shown[:1], banner(lines)
        ),
        **{name: json.dumps(document, indent=2) for name, document in contents.documents.items()},
    }


def _of_tender(stored: Stored[Tender], site: SiteFile, earlier: Sequence[Stored]) -> _Contents:
    rules = site.rules_on(stored.day)
    bids, posted = tables.capacity_bids(stored.document, stored.day, rules), posting(stored, earlier, rules)
    contents = _Contents([bids], [bids, tables.changes(f"{_CAPACITY}-changes", posted.changed, rules)])
    contents.advice.append(_whole("tender.csv", "the whole tender", earlier) if bids.rows else _none("capacity bid"))
    _add_posting(contents, _CAPACITY, posted, stored, site, earlier)
    return contents


def _of_orders(stored: Stored[Orders], site: SiteFile, earlier: Sequence[Stored]) -> _Contents:
    orders, area, portfolio = stored.document, site.export.control_area, site.export.portfolio.strip()
    positions, curves = tables.orders(orders), tables.curves(orders)
    contents = _Contents([positions, curves], [curves, tables.matrix(orders), positions])
    contents.advice.append(_whole("day-ahead-curves.csv or day-ahead-matrix.csv", "the whole order", earlier))
    if area and portfolio:
        contents.documents[_NORD_POOL] = nord_pool_order(orders, stored.day, area, portfolio, run_label(stored))
        how = "Change the order that stands to this one; never add a second" if earlier else "Post it once"
        contents.advice.append(Line("Nord Pool", f"{_NORD_POOL} is the whole order, for {area}. {how}"))
    else:
        unset = [key for key, value in (("control_area", area), ("portfolio", portfolio)) if not value]
        contents.advice.append(_missing(_NORD_POOL, *unset))
    return contents


def _of_plan(stored: Stored[Plan], site: SiteFile, earlier: Sequence[Stored]) -> _Contents:
    plan, rules = stored.document, site.rules_on(stored.day)
    bids = open_energy_bids(stored, rules)
    energy, triggers, hedges = tables.energy_bids(bids), tables.triggers(plan), tables.hedges(plan)
    plant = [tables.schedule(plan), *(sheet for sheet in (tables.switches(plan), tables.stores(plan)) if sheet.rows)]
    contents = _Contents([triggers, hedges, energy, *plant], [energy, triggers, hedges, *plant])
    contents.advice.append(
        _whole("energy-bids.csv", "every open energy bid, awarded MW included", earlier)
        if bids
        else _none("open energy bid")
    )
    if rules.energy_bidding != "own_market":
        return contents

    posted, prices = posting(stored, earlier, rules), tables.price_changes(_PRICE_CHANGES, bids)
    contents.shown[1:1] = [tables.changes(f"{_ENERGY}-changes", posted.changed), prices]
    if prices.rows:
        text = f"The TSO carries awarded MW over: never post them, but set their prices by {_PRICE_CHANGES}.csv"
        contents.advice.append(Line("regelleistung.net", text))
    _add_posting(contents, _ENERGY, posted, stored, site, earlier)
    if small := sum(0 < bid.beyond_award_mw < rules.min_bid_mw for bid in bids):
        text = f"In {small} products, the MW beyond the award are below the least bid of {rules.min_bid_mw} MW"
        contents.advice.append(Line("regelleistung.net", f"{text}, and are not posted"))
    return contents


def _add_posting(
    contents: _Contents, stem: str, posted: Posting, stored: Stored, site: SiteFile, earlier: Sequence[Stored]
) -> None:
    """The new bids in batches, and the steps on the platform in their order."""
    area, steps = site.export.control_area, []
    if posted.changed:
        steps.append(f"First apply {stem}-changes.csv to the bids that you have posted")
    if posted.new and area:
        bodies = [regelleistung_bid(offer, stored.day, area) for offer in posted.new]
        batches = [bodies[first : first + BIDS_PER_BATCH] for first in range(0, len(bodies), BIDS_PER_BATCH)]
        names = _batch_names(stem)[: len(batches)]
        contents.documents |= zip(names, batches, strict=True)
        if earlier and not postable(earlier):
            steps.append("No earlier version had a file to post: withdraw any of their bids that you entered by hand")
        steps.append(f"Post {' and '.join(names)} once: {_bids(len(bodies), 'new')}, for {area}")
    if posted.unchanged or posted.changed:
        steps.append(
            f"What was offered before is not posted again ({_bids(posted.unchanged, 'unchanged')}): if you have sent "
            f"no version yet, begin with the files of version {postable(earlier)[0].version}"
        )
    if steps:
        contents.advice.append(Line("regelleistung.net", ". ".join(steps)))
    if posted.new and not area:
        contents.advice.append(_missing(f"{stem}.json", "control_area"))


def _batch_names(stem: str) -> list[str]:
    return [f"{stem}.json", *(f"{stem}-{n + 1}.json" for n in range(1, math.ceil(_MOST_BIDS[stem] / BIDS_PER_BATCH)))]


def _bids(count: int, kind: str) -> str:
    return f"{count} {kind} bid{'s' * (count != 1)}"


def _whole(name: str, what: str, earlier: Sequence[Stored]) -> Line:
    return Line("send", f"{name} holds {what}" + ". It takes the place of every earlier version" * bool(earlier))


def _none(what: str) -> Line:
    return Line("send", f"There is no {what}. Withdraw any that you have sent for a product that is still open")


def _missing(name: str, *keys: str) -> Line:
    unset = " and ".join(f"export.{key}" for key in keys)
    return Line("missing", f"{name} is not written: set {unset} in site.toml, and run the gate again")
