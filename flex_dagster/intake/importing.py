"""Files into the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from flex_dagster import clock
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.reading import Reading
from flex_dagster.files.text import read_bytes
from flex_dagster.formats import plain
from flex_dagster.formats.awards import AwardsFile
from flex_dagster.formats.recognise import read_site_data
from flex_dagster.home.folder import Home
from flex_dagster.runs.day_view import renew_pages
from flex_dagster.runs.outdated import SITE_SERIES
from flex_dagster.runs.submitting import record_award_volumes
from flex_dagster.store import merit_orders, observations, plant_reports
from flex_dagster.store.connections import Connection
from flex_dagster.store.database import StoreError
from flex_dagster.store.observations import Change
from flex_models.bidding.bids import Awards
from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time, delivery_day, time_label
from flex_models.market.series import ACTIVATED, DEMAND, SERIES, VENDOR, WIND, WIND_PARTS
from flex_models.plant.units import PRODUCTS, Plant, output_range_mw

_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".zip", ".xml", ".json", ".edi", ".edifact", ".mscons"}


@dataclass(frozen=True)
class Imported:
    path: Path
    kind: str
    changes: list[Change]
    notes: list[str]


def import_paths(
    home: Home, paths: Sequence[Path], options: ReadOptions, dry_run: bool = False, from_inbox: bool = False
) -> list[Imported]:
    """Every file is read before any is stored, and all are stored in one transaction."""
    files = [file for path in paths for file in _files(path)]
    site = home.site()
    # What the site file says of its columns holds for every import. Its other answers are for the inbox alone.
    said_once = {"column": (*site.inbox.column, *options.column), "unit": options.unit or site.inbox.unit}
    options = options.model_copy(update=said_once)
    readings = {file: read_site_data(str(file), read_bytes(file), options, site, clock.now()) for file in files}
    for reading in readings.values():
        reading.notes += _questions(reading.series, site.plant)
    with home.database.writing(dry_run) as connection:
        batch_before = observations.last_batch(connection)
        # Bid lists last, so that they find the activated power that came with them.
        in_order = sorted(readings, key=lambda file: bool(readings[file].merit_orders))
        imports = [_store(connection, file, readings[file], from_inbox, options.replace_better) for file in in_order]
        for imported in imports:  # only now, as the other half of the wind may have come in a later file
            _add_up_wind(connection, readings[imported.path], imported, options.replace_better)
            imported.notes.extend(note for change in imported.changes for note in change.notes)
        days = [] if dry_run else _days_with_other_demand(connection, batch_before)
    # A live day that is over stays as it was bid, whatever the meters read.
    today = delivery_day(clock.now())
    renew_pages(home, (day for day in days if day >= today or home.day_folder(day, live=False).exists()))
    return imports


def _days_with_other_demand(connection: Connection, batch_before: int) -> list[date]:
    query = f"SELECT DISTINCT day FROM observations WHERE batch > ? AND series IN {SITE_SERIES}"
    return [day for (day,) in connection.execute(query, [batch_before]).fetchall()]


def _store(connection: Connection, file: Path, reading: Reading, from_inbox: bool, replace_better: bool) -> Imported:
    changes, notes, now = [], list(reading.notes), clock.now()
    starts = [order.start for order in reading.merit_orders]
    for rows in reading.series:
        name = rows["series"].iloc[0]
        if reading.kind == plain.KIND and name in plain.NATIONAL:
            # The TSOs' own files are recognised as such; a plain forecast for a day to come is a vendor's.
            rows.loc[(rows["start"] >= berlin_time(clock.tomorrow())) | from_inbox, "origin"] = VENDOR
        if name in ACTIVATED.values():
            starts += [rows["start"].min(), rows["start"].max()]
        changes += observations.add(connection, rows, file.name, now, "import", replace_better)

    if reading.reports:
        plant_reports.add(connection, reading.reports, file.name, now)
        notes.append(f"The newest of its {len(reading.reports)} is {max(reading.reports, key=lambda r: r.at).label}")
    if reading.merit_orders:
        merit_orders.keep(connection, reading.merit_orders)
        notes.append(f"It holds the merit orders of {len(reading.merit_orders)} products")
    if starts:
        prices: pd.DataFrame = merit_orders.stored_energy_prices(connection, min(starts), max(starts))
        if len(prices):
            changes += observations.add(connection, prices.reset_index(drop=True), file.name, now, "import")
        else:
            other = (
                "netztransparenz.de's activated aFRR"
                if reading.merit_orders
                else "regelleistung.net's energy bid lists"
            )
            notes.append(f"For marginal energy prices, import {other} for the same days too")
    return Imported(file, reading.kind, changes, notes)


def _add_up_wind(connection: Connection, reading: Reading, imported: Imported, replace_better: bool) -> None:
    """Wind is stored for the times of which both onshore and offshore are known."""
    places = {name: place for place, name in WIND_PARTS.items()}
    for table in (rows for rows in reading.series if rows["series"].iloc[0] in places):
        place = places[table["series"].iloc[0]]
        for _, rows in table.sort_values("start").groupby("origin"):
            wind = observations.summed(connection, places, rows).assign(series=WIND)
            if len(alone := wind[wind["value"].isna()]):
                imported.notes.append(
                    f"{place.title()} alone is not wind: for {alone['minutes'].sum() / 60:,g} h from "
                    f"{time_label(alone['start'].iloc[0])}, {WIND} needs the "
                    f"{'offshore' if place == 'onshore' else 'onshore'} forecast too; import that as well"
                )
            changes = observations.add(
                connection, wind.dropna(), imported.path.name, clock.now(), "import", replace_better
            )
            imported.changes.extend(change for change in changes if change.added or change.revised or change.notes)


def _questions(tables: Sequence[pd.DataFrame], plant: Plant) -> Iterator[str]:
    """Values that are possible, and so are stored, but that look like another unit."""
    products = dict(zip(DEMAND, PRODUCTS, strict=True))
    for rows in tables:
        name = rows["series"].iloc[0]
        series, peak = SERIES[name], rows["value"].abs().max()
        if 0 < peak < series.usual_peak and rows["minutes"].sum() >= 23 * 60:
            yield f"Is {name} really in {series.unit}? It never exceeds {peak:g}, which is implausibly low"
        if name in products:
            most_mw = output_range_mw(plant, products[name])[1]
            if peak > (most_mw if products[name] != "electricity" else 10 * max(most_mw, 5)):
                yield f"Is {name} really in MW? {peak:g} is implausible: the plant gives at most {most_mw:g}"


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if is_visible_file(file) and file.suffix.lower() in _SUFFIXES)
    if not files:
        raise FlexbidError(f"{path}: the folder holds no data files")
    return files


def is_visible_file(path: Path) -> bool:
    """Not hidden, and not Excel's lock file."""
    return path.is_file() and not path.name.startswith((".", "~$"))


def record_awards(home: Home, day: date, notice: AwardsFile) -> Awards:
    """A later notice replaces an earlier one for the day; both stay in the store."""
    try:
        return record_award_volumes(home, day, notice.volumes, Path(notice.name).name)
    except StoreError:
        raise  # no fault of the file
    except FlexbidError as error:
        raise FlexbidError(f"{notice.name}, {day}, {error}") from None
