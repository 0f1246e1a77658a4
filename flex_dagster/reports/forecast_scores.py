"""The backtest's table of how well the demand would have been forecast."""

from flex_dagster.reports.tables import Table
from flex_dagster.store.backtests import Backtest


def demand_scores_table(backtest: Backtest) -> Table:
    """It has no rows unless the demand is stored for a day and for the week before it."""
    rows = [
        (
            score.product,
            f"{score.mae_mw:.3f}",
            f"{score.naive_mae_mw:.3f}",
            f"{score.mae_mw / score.naive_mae_mw:.2f}" if score.naive_mae_mw else "",
        )
        for score in backtest.scores("product").itertuples()
    ]
    note = (
        "How far off flexbid's own forecast of the demand would have been, made on the morning before. "
        "The bids used the stored demand, so these errors are not in the savings."
    )
    return Table("The demand forecast", ("Demand", "Mean error MW", "Repeating last week, MW", "Ratio"), rows, note)
