"""A backtest's answer in plain words: what the site would have saved, how sure that is, and on which terms."""

from dataclasses import dataclass

from flex_dagster.reports.backtest_summary import Summary, percent
from flex_dagster.reports.tables import COST_PARTS, Table, eur
from flex_dagster.store.backtests import PARTS
from flex_models.evaluation.contenders import BASELINE
from flex_models.warning_marks import is_about_made_up_data

_STAND_INS = ("ladder", "paper", "paper-balancing", "paper-intraday", "hindsight", BASELINE)
_TIES = "Before 2020-11-03, a capacity bid of zero is taken to win where the marginal price was zero"


@dataclass(frozen=True)
class Answer:
    """Its sentences have no full stop, like warnings."""

    summary: Summary

    @property
    def strategy(self) -> str:
        """The site's own, if it was run and is not the baseline; else the nearest that was run."""
        own = [self.summary.site.bidding.strategy] * (self.summary.site.bidding.strategy != BASELINE)
        return next(name for name in (*own, *_STAND_INS) if name in self.summary.totals)

    @property
    def headline(self) -> str:
        summary, total = self.summary, self.summary.totals[self.strategy]
        span = f"{summary.backtest.first} to {summary.backtest.last}"
        days = f"On {summary.days} day{'s' * (summary.days > 1)} from {span}"
        if self.strategy == BASELINE:
            return f"{days}, trading day-ahead only would have {_cost_or_earned(total['realised_cost'])}"
        how = "with every price known in advance, " * (self.strategy == "hindsight")
        verb, against = ("saved", "over") if total["saving"] >= 0 else ("lost", "against")
        return f"{days}, {how}the site would have {verb} {eur(abs(total['saving']))} EUR {against} day-ahead only"

    @property
    def comparison(self) -> str:
        totals = self.summary.totals
        if self.strategy == BASELINE:
            return "No other strategy was run, so there is no saving to show"
        share = totals[self.strategy]["saving_share"]
        before, after = (_cost_or_earned(totals[name]["realised_cost"]) for name in (BASELINE, self.strategy))
        return (
            f"Trading in the day-ahead auction alone, it would have {before} in all. "
            f"With the strategy {self.strategy}, it would have {after}"
            + ("" if share is None else f": {percent(abs(share))} {'better' if share >= 0 else 'worse'}")
        )

    @property
    def doubts(self) -> list[str]:
        """The warnings by which the answer is not about this site, or not about real prices."""
        return [
            text.replace(": do not send these bids", "")
            for text in self.summary.warnings
            if is_about_made_up_data(text)
        ]

    @property
    def warnings(self) -> list[str]:
        return [text for text in self.summary.warnings if not is_about_made_up_data(text)]

    @property
    def certainty(self) -> list[str]:
        if self.strategy == BASELINE:
            return []
        summary, total = self.summary, self.summary.totals[self.strategy]
        savings = summary.of(self.strategy)["saving"]
        lines = [_range(total["saving_interval"])]
        if len(savings) > 1:
            lines.append(
                f"The site did worse than day-ahead only on {(savings.round() < 0).sum()} of {len(savings)} days. "
                f"A day's saving ran from {eur(savings.min())} to {eur(savings.max())} EUR"
            )
        if windfall := round(total["windfall"]):
            lines.append(
                f"Chance {'added' if windfall > 0 else 'took away'} {eur(abs(windfall))} EUR: intraday prices happened "
                f"to move {'in favour of' if windfall > 0 else 'against'} the day-ahead position. "
                f"Without that, the saving is {eur(total['saving'] - windfall)} EUR"
            )
        if total["expected_saving"] is not None:
            lines.append(f"On the mornings before, flexbid expected to save {eur(total['expected_saving'])} EUR")
        if summary.left_out:
            lines.append(f"Days that could not be run, and are left out: {len(summary.left_out)}")
        return lines

    @property
    def terms(self) -> list[str]:
        site, settings = self.summary.site, self.summary.backtest.settings
        terms, most = site.terms, site.terms.max_intraday_deviation_eur_per_mwh
        free = [unit.name for unit in site.plant if unit.generates and not unit.switching]
        intraday = (
            "Intraday trades are settled at a price index, at which nobody can trade"
            + (f", held within {most:g} EUR/MWh of the day-ahead price" if most else "")
            + f". Trading costs {terms.intraday_spread_eur_per_mwh:g} EUR/MWh"
        )
        requests = (
            f"An aFRR energy bid below the marginal price is requested for {terms.activation_share:.0%} of that "
            "quarter hour. No official series of that price exists, so this revenue is the least certain part"
        )
        fees = terms.aggregator_share, terms.aggregator_fee_eur_per_mw_h, terms.aggregator_fee_eur_per_year
        aggregator = "The aggregator takes {:.0%} of the aFRR revenue, {:g} EUR per MW and hour, and {:,.0f} EUR a year"
        pool = aggregator.format(*fees) if any(fees) else "No aggregator is paid"
        return [
            "These are the harder terms, in place of the site file's import fee, trading cost and share of requests"
            if settings["harder_terms"]
            else "These are the site file's terms. For a cautious figure, run it again with --harder-terms",
            *[intraday] * ("intraday" in site.bidding.markets),
            *[requests, pool] * ("balancing" in site.bidding.markets),
            f"The site moves no price, and pays {site.grid.import_fee_eur_per_mwh:g} EUR/MWh in fees on imports",
            *[f"{', '.join(free)} can start at any time, and those starts are neither paid nor counted"] * bool(free),
            *[_TIES] * site.rules_on(self.summary.backtest.first).zero_bid_wins_tie,
            "The stored demand is taken as known the day before. Day-ahead only also knows the day's fuel price",
            *["No forecast is used that was published after the bids were made"] * settings["strict"],
        ]

    def origins_table(self) -> Table:
        """Each line of the ledger beside the baseline's. It has no rows if only the baseline was run."""
        base, own = self.summary.totals[BASELINE], self.summary.totals[self.strategy]
        labels = {part: COST_PARTS[part] for part in PARTS if base[part] or own[part]} | {"realised_cost": "Total"}
        rows = [
            (label, eur(base[key]), eur(own[key]), eur(base[key] - own[key]))
            for key, label in labels.items()
            if self.strategy != BASELINE
        ]
        columns = ("", "Day-ahead only", f"With {self.strategy}", "Saving")
        note = (
            "In the two columns of costs, a revenue is negative. The lines belong together: downward aFRR energy, "
            "for one, is often paid for and saves fuel."
        )
        return Table("Costs and savings, EUR", columns, rows, note)


def _cost_or_earned(cost_eur: float) -> str:
    return f"{'paid' if cost_eur >= 0 else 'earned'} {eur(abs(cost_eur))} EUR"


def _range(interval_eur: tuple[float, float] | None) -> str:
    if interval_eur is None:
        return "Too few days to say: it takes three weeks to give a range"
    low, high = interval_eur
    return (
        f"Judging by how much the weeks differ, the saving lies between {eur(low)} and {eur(high)} EUR (95 % range)"
        + ", so these days do not show whether it pays" * (low < 0 < high)
        + ". That range does not cover another season or year, or other terms"
    )
