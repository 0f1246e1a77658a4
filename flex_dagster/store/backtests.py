"""Backtests in the store, day by day, so that an interrupted one resumes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from flex_dagster.store.database import Database
from flex_dagster.system.atomic import draft_of
from flex_models.bidding.bids import Costs
from flex_models.evaluation.contenders import DayResult, DayStates, Handover

PARTS = tuple(Costs.model_fields)
_HOURS = r"from \d\d:\d\d (?:to|until) (.* )?\d\d:\d\d"

# The days in a range that every strategy could run, and those strategies.
_COMPARABLE = """
    backtest = $id AND list_contains($strategies, strategy) AND day BETWEEN $first AND $last AND day NOT IN (
        SELECT day FROM backtest_days WHERE backtest = $id AND list_contains($strategies, strategy) AND failure NOTNULL
    )"""


@dataclass(frozen=True)
class Backtest:
    """A range of days and some strategies, under the settings that `id` stands for."""

    database: Database
    id: str
    settings: dict[str, Any]
    first: date
    last: date
    strategies: tuple[str, ...]

    def newest_batches(self) -> dict[date, int]:
        """Per day, the last import or download that touched it or its history. A result from before that is stale."""
        query = """
            SELECT day::DATE, coalesce(batch, 0) FROM generate_series(?::DATE, ?::DATE, INTERVAL 1 DAY) days(day)
            ASOF LEFT JOIN (
                SELECT day, max(max(batch)) OVER (ORDER BY day) AS batch FROM observations GROUP BY day
            ) USING (day)"""
        with self.database.reading() as connection:
            return dict(connection.execute(query, [self.first, self.last]).fetchall())

    def done(self, batches: dict[date, int]) -> dict[tuple[date, str], DayStates]:
        """The days and strategies in the range whose results are stored and not stale."""
        query = """
            SELECT day, strategy, last_batch, start_state, end_state FROM backtest_days
            WHERE backtest = $id AND list_contains($strategies, strategy) AND day BETWEEN $first AND $last"""
        with self.database.reading() as connection:
            rows = connection.execute(query, self._parameters).fetchall()
        return {
            (day, strategy): DayStates(Handover.model_validate_json(start), Handover.model_validate_json(end))
            for day, strategy, batch, start, end in rows
            if batch == batches[day]
        }

    def save(self, results: Sequence[DayResult], batches: dict[date, int], now: datetime) -> None:
        """In one transaction, in place of stale results."""
        days = pd.DataFrame(
            {
                "backtest": self.id,
                **{
                    name: getattr(result, name)
                    for name in ("day", "strategy", "failure", "expected_saving_eur", "bids_id")
                },
                **{name: json.dumps(getattr(result, name)) for name in ("tender", "scores", "warnings")},
                **{name: getattr(result, name).model_dump_json() for name in ("start_state", "end_state")},
                "last_batch": batches[result.day],
            }
            for result in results
        )
        ledger = pd.DataFrame(
            {"backtest": self.id, "day": r.day, "strategy": r.strategy, **row, "stores": json.dumps(row["stores"])}
            for r in results
            for row in r.ledger
        )
        with self.database.writing() as connection:
            connection.execute(
                "INSERT OR IGNORE INTO backtests VALUES (?, ?, ?)", [self.id, json.dumps(self.settings), now]
            )
            connection.register("days", days)
            for table, rows in (("backtest_days", days), ("backtest_ledger", ledger)):
                same = "(old.backtest, old.day, old.strategy) = (days.backtest, days.day, days.strategy)"
                connection.execute(f"DELETE FROM {table} old USING days WHERE {same}")
                if len(rows):
                    connection.register("fresh", rows)
                    connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM fresh")

    def left_out(self) -> dict[date, str]:
        query = """
            SELECT day, arg_min(failure, list_position($strategies, strategy)) FROM backtest_days
            WHERE backtest = $id AND list_contains($strategies, strategy)
                AND day BETWEEN $first AND $last AND failure NOTNULL
            GROUP BY day ORDER BY day"""
        with self.database.reading() as connection:
            return dict(connection.execute(query, self._parameters).fetchall())

    def daily(self) -> pd.DataFrame:
        """EUR and starts per day and strategy."""
        columns = (*PARTS, "spread_on_position", "flattening_on_position")
        sums = ", ".join(f"sum({part}_eur ORDER BY start) AS {part}" for part in columns)
        return self._query(f"""
            SELECT day, strategy, {sums}, sum(starts)::INTEGER AS starts,
                any_value(expected_saving_eur) AS expected_saving, any_value(bids_id) AS bids_id
            FROM backtest_ledger JOIN backtest_days USING (backtest, day, strategy)
            WHERE {_COMPARABLE} GROUP BY day, strategy ORDER BY day, list_position($strategies, strategy)""")

    def running_hours(self) -> dict[tuple[str, str], float]:
        """By strategy and scheduled unit."""
        hours = self._query(f"""
            SELECT strategy, unit, sum(minutes) / 60 AS hours FROM (
                SELECT strategy, minutes, unnest(string_split(running, '+')) AS unit FROM backtest_ledger
                WHERE {_COMPARABLE}
            ) GROUP BY strategy, unit""")
        return {(row.strategy, row.unit): row.hours for row in hours.itertuples()}

    def discharged_mwh(self) -> dict[tuple[str, str], float]:
        """By strategy and store."""
        given = self._query(f"""
            SELECT strategy, use.key AS store, sum((use.value->>'discharged_mwh')::DOUBLE) AS mwh
            FROM backtest_ledger, json_each(stores) use WHERE {_COMPARABLE} GROUP BY strategy, store""")
        return {(row.strategy, row.store): row.mwh for row in given.itertuples()}

    def peak_import_mw(self) -> dict[str, float]:
        """By strategy."""
        requested_mw = "positive_mw * positive_requested_share - negative_mw * negative_requested_share"
        peaks = self._query(f"""
            SELECT strategy, round(greatest(-min(final_mw + imbalance_mw + {requested_mw}), 0), 6) AS mw
            FROM backtest_ledger WHERE {_COMPARABLE} GROUP BY strategy""")
        return dict(zip(peaks["strategy"], peaks["mw"].tolist(), strict=True))

    def acceptance(self) -> pd.DataFrame:
        """Each capacity bid's predicted chance, and whether it won."""
        return self._query(f"""
            SELECT day, strategy, (bid->>'acceptance_probability')::DOUBLE AS predicted,
                (bid->>'won')::BOOLEAN::DOUBLE AS real, 1 AS count
            FROM (SELECT day, strategy, unnest(tender::JSON[]) AS bid FROM backtest_days WHERE {_COMPARABLE})""")

    def requests(self) -> pd.DataFrame:
        """Energy bids' predicted and real shares of the time, in hours at each predicted per cent."""
        sides = " UNION ALL ".join(
            f"SELECT strategy, minutes, {side}_predicted_share AS p, {side}_requested_share AS r FROM backtest_ledger "
            f"WHERE {_COMPARABLE} AND {side}_mw > 0 AND {side}_predicted_share NOTNULL"
            for side in ("positive", "negative")
        )
        return self._query(f"""
            SELECT strategy, avg(p) AS predicted, avg(r) AS real, sum(minutes) / 60 AS count
            FROM ({sides}) GROUP BY strategy, round(p, 2)""")

    def scores(self, key: str = "forecast") -> pd.DataFrame:
        """Means per price `forecast` or per `product` of the demand, over all its values."""
        days = self._query(f"SELECT scores FROM backtest_days WHERE {_COMPARABLE} ORDER BY day")
        table = pd.DataFrame(score for scores in days["scores"] for score in json.loads(scores) if key in score)
        if table.empty:
            return table
        sums = table.groupby(key, sort=False).sum().query("count > 0")
        return sums.drop(columns="count").div(sums["count"], axis=0).reset_index()

    def warnings(self) -> dict[str, int]:
        """With the number of days on which each was given. Those that differ only in their hours count as one."""
        table = self._query(f"""
            SELECT regexp_replace(text, '{_HOURS}', 'at times') AS warning, count(DISTINCT day) AS days
            FROM (SELECT day, unnest(warnings::VARCHAR[]) AS text FROM backtest_days WHERE {_COMPARABLE})
            GROUP BY warning ORDER BY days DESC, warning""")
        return dict(zip(table["warning"], table["days"].tolist(), strict=True))

    def export_ledger(self, path: Path) -> None:
        as_text = "strftime(start, '%Y-%m-%dT%H:%MZ') AS start, nullif(running, '') AS running"
        levels = "".join(
            f""", (stores->>'$.*.level_mwh')[list_position(json_keys(stores), $store{number})]::DOUBLE"""
            f""" AS "{store["name"].replace('"', '""')}_mwh" """
            for number, store in enumerate(self.settings["site"]["stores"], start=1)
        )
        names = {f"store{n}": store["name"] for n, store in enumerate(self.settings["site"]["stores"], start=1)}
        columns = f"* EXCLUDE (backtest, stores) REPLACE ({as_text}){levels}"
        query = f"SELECT {columns} FROM backtest_ledger WHERE {_COMPARABLE} ORDER BY strategy, start"
        with draft_of(path) as draft, self.database.reading() as connection:
            connection.execute(f"COPY ({query}) TO $path (FORMAT CSV)", self._parameters | names | {"path": str(draft)})
            draft.replace(path)

    @property
    def _parameters(self) -> dict[str, Any]:
        return {"id": self.id, "strategies": list(self.strategies), "first": self.first, "last": self.last}

    def _query(self, query: str) -> pd.DataFrame:
        with self.database.reading() as connection:
            return connection.execute(query, self._parameters).df()
