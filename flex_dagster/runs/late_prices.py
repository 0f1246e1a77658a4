"""A live intraday run that finds no day-ahead prices still writes the energy bids that the awards oblige."""

import logging
from dataclasses import replace

import numpy as np

from flex_dagster.alerts.webhook import alert
from flex_dagster.home.folder import Home
from flex_dagster.reports.provisional_files import ARE_NOT_NEW, ENERGY_BIDS, NOTES, how_to_enter, provisional_files
from flex_dagster.runs.bid_folder import replace_files
from flex_dagster.runs.day_view import renew_pages
from flex_dagster.runs.decisions import outcome_of
from flex_dagster.runs.failures import message_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store import provisional_bids, results
from flex_models.bidding.bids import Orders, Tender
from flex_models.bidding.provisional import ProvisionalBids, with_closed
from flex_models.errors import FlexbidError
from flex_models.market.series import DAY_AHEAD
from flex_models.obliged_bids import as_awarded, obliged_bids


def bid_without_prices(home: Home, known: GateDay, error: Exception, run_id: str) -> Exception:
    """Gives the error of the failed input check, with what was done about it. The run fails all the same."""
    if not (isinstance(error, FlexbidError) and _waits_for_prices(known)):
        return error
    try:
        bids = _publish(home, known, run_id)
    except Exception as failure:  # nothing here may end the wait for the prices
        if not isinstance(failure, FlexbidError | OSError):
            logging.getLogger("flexbid").exception("The provisional energy bids failed")
        return type(error)(f"{error}. NO provisional energy bids could be written: {message_of(failure)}")
    return type(error)(". ".join([str(error), _account(home, known, bids), *bids.shortfalls, how_to_enter(known.day)]))


def _waits_for_prices(known: GateDay) -> bool:
    """Before the job's scheduled start, the prices are not late."""
    inputs, prices = known.inputs, known.inputs.per_period(known.inputs.known.today(DAY_AHEAD))
    is_due = inputs.rules.start(known.day, "intraday") <= known.as_of < inputs.rules.closure(known.day, "intraday")
    are_missing = bool(np.isnan(prices).any() or not prices.any())  # zeros stand for prices that are not out
    return known.live and is_due and are_missing and known.sent_plan is None


def _publish(home: Home, known: GateDay, run_id: str) -> ProvisionalBids:
    """The bids that stand. A retry replaces them only if an award or an outage has changed what can be held."""
    bids, earlier = _made(home, known), provisional_bids.standing(home.database, known.day)
    folder = home.day_folder(known.day, live=True)
    if earlier and earlier.document.obliges_as(bids):
        if not (folder / NOTES).exists():
            replace_files(folder, "intraday", provisional_files(earlier, known.site))
        return earlier.document

    # The files come first: bids that could not be written must not count as sent.
    stored = replace(known.result(bids), version=earlier.version + 1 if earlier else 1)
    replace_files(folder, "intraday", provisional_files(stored, known.site))
    provisional_bids.add(home.database, stored, run_id)
    renew_pages(home, [known.day])
    news = "The provisional energy bids for {} HAVE CHANGED" if earlier else "The day-ahead prices for {} are MISSING"
    sentences = [news.format(known.day), _account(home, known, bids), *[ARE_NOT_NEW] * bool(bids.energy_bids)]
    text = ". ".join([*sentences, how_to_enter(known.day)]) + "." + "".join(f"\n- {each}" for each in bids.warnings)
    alert(home, "bids_replaced" if earlier else "prices_missing", text, known.day, "intraday")
    return bids


def _made(home: Home, known: GateDay) -> ProvisionalBids:
    """Bids whose gate has closed stay as they were written, or else as the TSO carried them over."""
    inputs = known.inputs.with_entered_position()
    orders = results.current(home.database, Orders, known.day)
    awards = outcome_of(known, results.current(home.database, Tender, known.day)).awards
    bids = obliged_bids(inputs, awards, orders.document if orders and orders.mode == "live" else None)
    sent = known.provisional.energy_bids if known.provisional else as_awarded(inputs, awards)
    return bids.model_copy(update={"energy_bids": with_closed(bids.energy_bids, sent, inputs.rules, known.as_of)})


def _account(home: Home, known: GateDay, bids: ProvisionalBids) -> str:
    if not bids.energy_bids:
        return "There is no plan yet, and no energy bid is made for an award"
    path = home.day_folder(known.day, live=True) / ENERGY_BIDS
    return f"There is no plan yet; the {len(bids.energy_bids)} PROVISIONAL energy bids of the awards are in {path}"
