"""The command for a trader or a control system during delivery."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster import clock
from flex_dagster.cli.options import HomeOption, Json
from flex_dagster.cli.output import say, show, show_json
from flex_dagster.reports import tables
from flex_dagster.reports.tables import Table, price, signed_mw
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN, clock_label, time_label

if TYPE_CHECKING:
    from flex_models.bidding.advice import PeriodAdvice

ALARM_EXIT_CODE = 3
_ENERGY_BIDS_SHOWN = 8


def _parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise FlexbidError(f"{text!r} is not a time: write it like 2026-03-02T14:15") from None
    if not 2000 <= moment.year <= 2100:
        raise FlexbidError(f"{text} is out of range")
    return (moment if moment.tzinfo else moment.replace(tzinfo=BERLIN)).astimezone(UTC)


def now(
    at: Annotated[
        datetime | None,
        typer.Option(parser=_parse_moment, metavar="TIME", help="Another moment; Berlin time unless it has an offset."),
    ] = None,
    as_json: Json = False,
    home: HomeOption = None,
) -> None:
    """Say what to run, trade and bid right now.

    It follows the intraday plan and the newest report of the plant's state. It exits with 3 if an award is at risk.
    """
    from flex_dagster.home.folder import Home
    from flex_dagster.runs.now import advice_at

    advice = advice_at(Home.open(home), at or clock.now())
    if as_json:
        show_json(advice.model_dump(mode="json"))
    else:
        for alarm in advice.alarms:
            say(f"ALARM: {alarm}.", "bold red")
        say(f"{time_label(advice.at)}, with the state from {advice.state_from}", "bold")
        for period in advice.periods:
            show(_period_table(period))
        first = sorted(advice.energy_bids, key=lambda bid: bid.start)[:_ENERGY_BIDS_SHOWN]
        show(tables.energy_table(first, f"The next {len(first)} of {len(advice.energy_bids)} open aFRR energy bids"))
        for warning in advice.warnings:
            say(f"Warning: {warning}.", "yellow")
    if advice.alarms:
        raise typer.Exit(ALARM_EXIT_CODE)


def _period_table(period: "PeriodAdvice") -> Table:
    triggers = [position.above_price for position in period.positions if position.above_price is not None]
    lowest = f"up to {price(triggers[0])}" if triggers else "any price"
    rows = [
        (
            lowest if position.above_price is None else f"above {price(position.above_price)}",
            signed_mw(position.mw),
            signed_mw(round(position.mw - period.position_mw, 6)),
            *(f"{mw:+.2f}" for mw in position.flows_mw.values()),
        )
        for position in period.positions
    ]
    levels = [
        f"{name} begins at {state.level_mwh:.2f} MWh (band {state.low_mwh:.2f} to {state.high_mwh:.2f})."
        for name, state in period.levels.items()
    ]
    run = f"run {', '.join(period.running)}" if period.running else "no scheduled unit runs"
    return Table(
        f"From {clock_label(period.start)}: {run}; aFRR {period.positive_mw} MW up, {period.negative_mw} MW down",
        ("Intraday EUR/MWh", "Go to MW", "Sell intraday MW", *(f"Into {name} MW" for name in period.levels)),
        rows,
        " ".join(levels),
    )
