"""Each gate of a day as a trader needs it: when it closes, where its bids stand, and the bids themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports import tables
from flex_dagster.reports.day_notices import DayNotices
from flex_dagster.reports.deadlines import TITLES, deadlines, in_words, needs_tender, time_left
from flex_dagster.reports.tables import Table
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import NOTHING_SENT
from flex_models.bidding.bids import Plan
from flex_models.market.calendar import BERLIN, clock_label, time_label
from flex_models.market.rules import GATES, Gate, Rules


class VersionFiles(NamedTuple):
    label: str
    paths: Sequence[str]  # relative to the page, the main one first


class GateFiles(NamedTuple):
    shown: Sequence[str] = ()  # of the version whose bids the page shows
    others: Sequence[VersionFiles] = ()


@dataclass(frozen=True)
class GateView:
    gate: Gate
    title: str
    deadline: str
    time_left: str  # empty once it has closed
    look: str  # a class of the page
    state: str
    files: GateFiles
    bids: Sequence[Table]
    details: Sequence[Table]


def open_gate(bids: DayBids, site: SiteFile, now: datetime) -> Gate | None:
    """The next to close. None once the day is over, and where its bids are a replay."""
    rules = site.rules_on(bids.day)
    skips_tender = not needs_tender(site, bids.tender.document if bids.tender else None)
    gate = next((gate for gate in GATES[skips_tender:] if now < rules.closure(bids.day, gate)), None)
    is_replay = gate in bids.by_gate and bids.by_gate[gate].mode == "replay"
    return None if is_replay and not bids.provisional else gate


def deadline(bids: DayBids, gate: Gate, rules: Rules, now: datetime) -> tuple[str, str]:
    """What closes next and when, and the time left until then."""
    closes = rules.closure(bids.day, gate)
    if now >= closes:
        return "The day is over" if gate == "intraday" else f"Closed {_when(closes)}", ""
    intraday = bids.provisional or bids.plan
    coming = deadlines(rules, bids.day, gate, intraday.document if intraday else None, now)
    return in_words(coming, _when), time_left(coming, now)


def _when(moment: datetime) -> str:
    return f"at {clock_label(moment)} on {moment.astimezone(BERLIN):%a %Y-%m-%d}"


def gate_view(
    bids: DayBids, site: SiteFile, gate: Gate, notices: DayNotices, files: GateFiles, now: datetime
) -> GateView:
    rules = site.rules_on(bids.day)
    return GateView(
        gate,
        TITLES[gate],
        *deadline(bids, gate, rules, now),
        *_state(bids, gate, rules, notices, now),
        files,
        *_tables(bids, gate, rules, now),
    )


def _state(bids: DayBids, gate: Gate, rules: Rules, notices: DayNotices, now: datetime) -> tuple[str, str]:
    stored, starts = bids.by_gate.get(gate), rules.start(bids.day, gate)
    if gate == "intraday" and bids.provisional:
        made = f"version {bids.provisional.version}, as of {time_label(bids.provisional.as_of)}"
        return "grave" if notices.shortfalls else "doubtful", f"PROVISIONAL energy bids, and no plan yet ({made})"
    if stored is None and now < starts:
        return "pending", f"No bids yet: their run is due {_when(starts)}"
    if stored is None and now < rules.closure(bids.day, gate):
        remedy = f"If it is not under way, run `flexbid run {bids.day} --gate {gate}`"
        return "doubtful", f"No bids yet: their run was due {_when(starts)}. {remedy}"
    if stored is None:
        return "pending", "No bids were made"
    if stored.version == NOTHING_SENT:
        return "pending", "None was submitted"
    look, words = _standing(bids, gate, notices, is_open=now < rules.closure(bids.day, gate))
    return look, f"{words} (version {stored.version}, {stored.strategy} strategy, as of {time_label(stored.as_of)})"


def _standing(bids: DayBids, gate: Gate, notices: DayNotices, is_open: bool) -> tuple[str, str]:
    """It says Ready only while the gate is open, and nothing speaks against the day's bids."""
    stored = bids.by_gate[gate]
    if stored.mode != "live":
        return ("grave", "TOO LATE: no file") if stored.mode == "late" else ("doubtful", "Replay: not for sending")
    is_submitted = bids.versions[gate].submitted == stored.version
    done = "Submitted" if is_submitted else "Made in time"
    if notices.shortfalls:
        return "grave", f"{done}, but promises CANNOT BE MET"
    if notices.outdated:
        return "doubtful", f"{done}, but the day's bids are OUTDATED"
    return "live", "Ready to send" if is_open and not is_submitted else done


def _tables(bids: DayBids, gate: Gate, rules: Rules, now: datetime) -> tuple[list[Table], list[Table]]:
    """What is sent or run, and what is only looked up."""
    if gate == "balancing":
        sent = [tables.capacity_table("Capacity bids", bids.tender.document.bids)] if bids.tender else []
        won = [tables.awards_table(bids.awards)] if bids.awards else []
        return sent + won, [tables.second_opinion_table(bids.second_opinion)] if bids.second_opinion else []
    if gate == "day-ahead":
        orders = bids.sent_orders
        return ([tables.curves_table(orders)], [tables.orders_table(orders)]) if orders else ([], [])
    if bids.provisional:
        return [tables.provisional_table(bids.provisional.document.energy_bids)], []
    if not bids.plan:
        return [], []
    plan, is_under_way = bids.plan.document, bids.plan.mode == "live" and now < rules.closure(bids.day, gate)
    return _of_plan(plan, rules, now if is_under_way else None)


def _of_plan(plan: Plan, rules: Rules, now: datetime | None) -> tuple[list[Table], list[Table]]:
    """With `now`, what has closed by then is only looked up."""
    open_bids = [bid for bid in plan.energy_bids if now is None or bid.start - rules.energy_lead > now]
    has_closed = len(open_bids) < len(plan.energy_bids)
    to_do = [
        tables.energy_table(open_bids, "aFRR energy bids" + " that are still open" * has_closed),
        tables.trades_table([period for period in plan.periods if now is None or period.end > now]),
        *[tables.switches_table(plan)] * bool(plan.start_state),
    ]
    details = [
        tables.plan_table(plan, most_triggers=99),
        *[tables.energy_table(plan.energy_bids, "All of the day's aFRR energy bids")] * has_closed,
        tables.hedge_table(plan),
    ]
    return to_do, [table for table in details if table.rows]
