"""A backtest's results, added up for the terminal, for JSON and for the report."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flex_dagster.reports.tables import COST_PARTS, Table, eur
from flex_dagster.store.backtests import PARTS, Backtest
from flex_models.errors import FlexbidError
from flex_models.evaluation.contenders import BASELINE
from flex_models.evaluation.intervals import share_interval, sum_interval
from flex_models.site import Site
from flex_models.warning_marks import is_trading_advice

CHANCE_BANDS = {"low": 1 / 3, "middling": 2 / 3, "high": 1.0}
_MOST_WARNINGS = 12


def percent(share: float | None) -> str:
    return "" if share is None or np.isnan(share) else f"{share:.1%}"


def _interval(shares: tuple[float, float] | None) -> str:
    return " to ".join(map(percent, shares or ()))


class Summary:
    def __init__(self, backtest: Backtest) -> None:
        self.backtest, self.left_out = backtest, backtest.left_out()
        self.daily = daily = backtest.daily()
        if daily.empty:
            day, reason = next(iter(self.left_out.items()))
            raise FlexbidError(f"no day from {backtest.first} to {backtest.last} could be run. On {day}: {reason}")
        daily["cost"] = daily[list(PARTS)].sum(axis=1)
        daily["baseline"] = daily["day"].map(daily[daily["strategy"] == BASELINE].set_index("day")["cost"])
        daily["saving"] = daily["baseline"] - daily["cost"]
        self.days = daily["day"].nunique()
        self.contenders = [name for name in backtest.strategies if name != BASELINE]

    @cached_property
    def site(self) -> Site:
        return Site.model_validate(self.backtest.settings["site"])

    @property
    def scheduled_units(self) -> list[str]:
        return [unit.name for unit in self.site.plant if unit.switching]

    def of(self, strategy: str) -> pd.DataFrame:
        return self.daily[self.daily["strategy"] == strategy]

    def windfall(self, strategy: str) -> pd.Series:
        """By day: what the saving owes to chance, as intraday prices left the day-ahead price."""
        baseline, own = (
            days["spread_on_position"] - days["flattening_on_position"]
            for days in (self.of(name).set_index("day") for name in (BASELINE, strategy))
        )
        return baseline - own

    @cached_property
    def totals(self) -> dict[str, dict[str, Any]]:
        totals, hours = {}, self.backtest.running_hours()
        given_mwh = self.backtest.discharged_mwh() if self.site.stores else {}
        peaks_mw = self.backtest.peak_import_mw()
        for name in self.backtest.strategies:
            days = self.of(name)
            saving, baseline = days["saving"].to_numpy(), days["baseline"].to_numpy()
            totals[name] = {
                "realised_cost": days["cost"].sum(),
                **{part: days[part].sum() for part in (*PARTS, "spread_on_position", "flattening_on_position")},
                "windfall": self.windfall(name).sum(),
                "starts": int(days["starts"].sum()),
                "running_hours": {unit: hours.get((name, unit), 0.0) for unit in self.scheduled_units},
                "cycles": {
                    store.name: given_mwh.get((name, store.name), 0.0) / store.efficiencies[1] / store.usable_mwh
                    for store in self.site.stores
                },
                "peak_import_mw": peaks_mw[name],
                "demand_charge_per_year": peaks_mw[name] * 1000 * self.site.grid.demand_charge_eur_per_kw,
                "saving": saving.sum(),
                "saving_interval": sum_interval(saving),
                "saving_share": saving.sum() / baseline.sum() if baseline.sum() > 0 else None,
                "saving_share_interval": share_interval(saving, baseline),
                "expected_saving": days["expected_saving"].sum() if days["expected_saving"].notna().any() else None,
            }
        return totals

    @cached_property
    def acceptance(self) -> pd.DataFrame:
        """Bids of neighbouring days win and lose together, so the gap is far less sure than their number suggests."""
        bids = self.backtest.acceptance()
        bids = bids.assign(band=_band(bids, CHANCE_BANDS), gap=bids["real"] - bids["predicted"])
        days, intervals = self.of(BASELINE)["day"], []
        for _, same in bids.groupby(["strategy", "band"], observed=True):
            daily = same.groupby("day")[["gap", "count"]].sum().reindex(days, fill_value=0)
            intervals.append(share_interval(daily["gap"].to_numpy(), daily["count"].to_numpy()))
        return binned(bids, CHANCE_BANDS).assign(gap_interval=pd.Series(intervals, dtype=object))

    @cached_property
    def warnings(self) -> list[str]:
        given = [
            f"{text} (on {days} of {self.days} days)"
            for text, days in self.backtest.warnings().items()
            if not is_trading_advice(text)  # a backtest follows it by itself, and it would crowd out the others
        ]
        more = len(given) - _MOST_WARNINGS
        return given[:_MOST_WARNINGS] + [
            f"And {more} rarer warnings, which the database has in its table backtest_days"
        ] * (more > 0)

    def as_json(self) -> dict[str, Any]:
        backtest = self.backtest
        return {
            "from": backtest.first,
            "to": backtest.last,
            "days": self.days,
            "id": backtest.id,
            "strict": backtest.settings["strict"],
            "harder_terms": backtest.settings["harder_terms"],
            "strategies": self.totals,
            "acceptance": self.acceptance.to_dict("records"),
            "forecasts": backtest.scores().to_dict("records"),
            "demand_forecasts": backtest.scores("product").to_dict("records"),
            "left_out": [{"day": day, "reason": reason} for day, reason in self.left_out.items()],
            "warnings": self.warnings,
        }

    def savings_table(self) -> Table:
        rows = [
            (
                name,
                eur(total["realised_cost"]),
                eur(total["saving"]),
                percent(total["saving_share"]),
                _interval(total["saving_share_interval"]) if name != BASELINE else "",
                "" if total["expected_saving"] is None else eur(total["expected_saving"]),
            )
            for name, total in self.totals.items()
        ]
        columns = ("Strategy", "Cost EUR", "Saving EUR", "Saving", "95 % range", "Expected saving EUR")
        note = (
            "The range comes from drawing whole weeks at random. The expected saving is that of each morning's tender."
            + " hindsight knows every price in advance, so nobody can bid like it." * ("hindsight" in self.totals)
        )
        return Table("Each strategy's saving over day-ahead only", columns, rows, note)

    def parts_table(self) -> Table:
        parts = [part for part in PARTS if any(total[part] for total in self.totals.values())]
        rows = [
            (name, *(eur(total[part]) for part in (*parts, "spread_on_position")))
            for name, total in self.totals.items()
        ]
        note = (
            "A revenue is negative. The last column is already in the day-ahead and intraday columns: the day-ahead "
            "position times the gap between the two prices. Day-ahead only gains from it, as it picks the peaks and "
            "troughs that intraday trading then flattens. The rest is chance."
        )
        return Table(
            "Each strategy's costs, EUR",
            ("Strategy", *(COST_PARTS[part] for part in parts), "Of which price gap"),
            rows,
            note,
        )

    def starts_table(self) -> Table:
        """It has no rows for a plant with no scheduled unit."""
        rows = [
            (
                name,
                f"{total['starts']:,}",
                f"{total['starts'] / self.days:.1f}",
                str(self.of(name)["starts"].max()),
                *(f"{hours:,.0f}" for hours in total["running_hours"].values()),
            )
            for name, total in self.totals.items()
            if self.scheduled_units
        ]
        columns = ("Strategy", "Starts", "Per day", "Most in a day", *(f"{unit} h" for unit in self.scheduled_units))
        return Table("Starts and running hours", columns, rows, "Of the units with a start cost or a minimum time.")

    def cycles_table(self) -> Table:
        """It has no rows for a site with no store."""
        rows = [
            (name, *(f"{cycles:,.0f} ({cycles / self.days:.1f})" for cycles in total["cycles"].values()))
            for name, total in self.totals.items()
            if self.site.stores
        ]
        note = "A cycle takes a store's whole usable size out of it once. In brackets: per day."
        return Table("Cycles", ("Strategy", *(store.name for store in self.site.stores)), rows, note)

    def peaks_table(self) -> Table:
        rate, peak_mw = self.site.grid.demand_charge_eur_per_kw, self.site.grid.peak_import_mw
        rows = [
            (name, f"{total['peak_import_mw']:.2f}", *[eur(total["demand_charge_per_year"])] * bool(rate))
            for name, total in self.totals.items()
        ]
        note = "The highest import, as the mean of a traded period, with aFRR requests."
        if rate:
            note += f" The charge is {rate:g} EUR/kW, if that were the year's peak. It is no part of the costs above."
        if peak_mw is not None:
            note += f" The site file has the year's peak at {peak_mw:g} MW."
        return Table("Peak import", ("Strategy", "MW", *["Demand charge, EUR a year"] * bool(rate)), rows, note)

    def scores_table(self) -> Table:
        def relative(ours: float, naive: float) -> str:
            return f"{ours / naive:.2f}" if naive else ""

        rows = [
            (
                s.forecast,
                f"{s.mae:.2f}",
                relative(s.mae, s.naive_mae),
                f"{s.pinball:.2f}",
                relative(s.pinball, s.naive_pinball),
                *map(percent, (s.below_10, s.below_50, s.below_90)),
            )
            for s in self.backtest.scores().itertuples()
        ]
        columns = (
            "Forecast",
            "Mean error",
            "Times naive",
            "Pinball loss",
            "Times naive",
            "Below 10 %",
            "Below 50 %",
            "Below 90 %",
        )
        note = (
            "As made on the morning before, in each price's unit. A naive forecast repeats recent prices; below 1, "
            "ours is better. The last three columns are the shares of real prices below those quantiles."
        )
        return Table("The price forecasts of ladder", columns, rows, note)

    def acceptance_table(self) -> Table:
        rows = [
            (
                b["strategy"],
                b["band"],
                f"{b['count']:,}",
                percent(b["predicted"]),
                percent(b["real"]),
                _interval(b["gap_interval"]),
            )
            for b in self.acceptance.to_dict("records")
        ]
        columns = ("Strategy", "Chance", "Bids", "Predicted", "Real", "Real less predicted, 95 % range")
        return Table("How often capacity bids won", columns, rows)

    def left_out_table(self) -> Table:
        return Table(
            "Days left out, for every strategy", ("Day", "Reason"), [(str(d), r) for d, r in self.left_out.items()]
        )


def binned(outcomes: pd.DataFrame, upper_edges: dict[str, float]) -> pd.DataFrame:
    """Mean predicted and real rates, per strategy and band of the prediction."""
    weighted = outcomes[["predicted", "real"]].mul(outcomes["count"], axis=0).assign(count=outcomes["count"])
    sums = weighted.groupby([outcomes["strategy"], _band(outcomes, upper_edges)], observed=True).sum()
    return sums.assign(predicted=sums["predicted"] / sums["count"], real=sums["real"] / sums["count"]).reset_index()


def _band(outcomes: pd.DataFrame, upper_edges: dict[str, float]) -> pd.Series:
    return pd.cut(outcomes["predicted"], [-1, *upper_edges.values()], labels=list(upper_edges)).rename("band")
