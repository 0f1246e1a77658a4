"""What the recipient of a gate's files must know, the gravest first."""

from collections.abc import Sequence

from flex_dagster.home.site_file import SiteFile
from flex_dagster.reports.postings import open_energy_bids
from flex_dagster.reports.spreadsheets import Line
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.market.calendar import time_label
from flex_models.warning_marks import comes_first, is_grave, is_trading_advice

_SIGNS = "MW are net export: positive is a sale. Energy prices are paid in the direction beside them."
_MOST_BANNER_LINES = 8  # they are frozen with the header, and must leave room for the bids
_BANNER_TOPICS = ("notice", "deadline", "warning", "send")


def run_label(stored: Stored) -> str:
    return f"flexbid {stored.mode}, version {stored.version}" + ", read its warnings" * bool(stored.document.warnings)


def notes(stored: Stored, site: SiteFile, notices: Sequence[str], advice: Sequence[Line]) -> list[Line]:
    """What cannot be met, the notices, what the files are, how to send them, and the other warnings."""
    warnings = dict.fromkeys((*getattr(stored.document, "shortfalls", ()), *stored.document.warnings))
    lines = [
        *(Line("warning", warning, grave=True) for warning in warnings if comes_first(warning)),
        *(Line("notice", notice, is_grave(notice)) for notice in notices if notice not in warnings),
        Line("site", site.name),
        Line("delivery day", str(stored.day)),
        Line("run", f"{run_label(stored)}; as of {time_label(stored.as_of)}"),
        *(Line("deadline", text) for text in _deadline(stored, site)),
        *advice,
        Line("signs", _SIGNS),
        *(Line("warning", warning, is_grave(warning)) for warning in warnings if not comes_first(warning)),
    ]
    return [line._replace(text=" ".join(line.text.splitlines())) for line in lines]


def banner(lines: Sequence[Line]) -> list[Line]:
    """The notes for the top of a workbook. Whatever is left out, the deadline is not."""
    about = {line.topic: line.text for line in lines}
    heading = Line("site", f"{about['site']}; delivery on {about['delivery day']}; {about['run']}")
    chosen = [heading if line.topic == "site" else line for line in lines if line.topic in (*_BANNER_TOPICS, "site")]
    always = [line for line in chosen if line.topic in ("site", "deadline")]
    by_weight = sorted((line for line in chosen if line not in always), key=_weight, reverse=True)
    left_out = by_weight[_MOST_BANNER_LINES - len(always) :]
    more = Line("more", f"{len(left_out)} more on the sheet 'notes'", any(line.grave for line in left_out))
    return [line for line in chosen if line not in left_out] + [more] * bool(left_out)


def _weight(line: Line) -> tuple[bool, ...]:
    return line.grave, line.topic == "notice", is_trading_advice(line.text), line.topic == "warning"


def _deadline(stored: Stored, site: SiteFile) -> list[str]:
    rules, bids = site.rules_on(stored.day), stored.document
    if isinstance(bids, Tender | Orders):
        closes = rules.closure(stored.day, "balancing" if isinstance(bids, Tender) else "day-ahead")
        text = f"{time_label(closes)}, Berlin time"
    elif not isinstance(bids, Plan):
        return []
    elif rules.energy_bidding == "own_market" and (energy := open_energy_bids(stored, rules)):
        first = energy[0].start - rules.energy_lead
        text = (
            f"{time_label(first)}, Berlin time, for the first energy bid; each closes {rules.energy_gate_minutes} "
            "minutes before its start"
        )
    else:
        text = "each period is traded shortly before its start"
    return [text + ". This is a replay: do not send it" * (stored.mode == "replay")]
