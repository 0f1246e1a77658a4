"""How the paper's statistics are fitted: as in the paper for its study, and on the recent market for daily bids."""

from dataclasses import dataclass

from flex_models.market.history import HISTORY_DAYS


@dataclass(frozen=True)
class Fit:
    """The clusters themselves are always those of the whole year."""

    days: int  # the newest days of each price series that count
    spike_share: float  # of a cluster's intraday deviations, at each end: these count as the nearest of the rest
    capacity_win_shares: tuple[float, ...]  # how often each capacity price on offer would have won


# The paper does not say which prices it offers; these shares are an assumption.
PAPERS_FIT = Fit(days=HISTORY_DAYS, spike_share=0.0, capacity_win_shares=(0.8, 0.5, 0.2))

# Chosen with benchmarks/paper_fit.py; docs/method.md has the reasons.
DAILY_FIT = Fit(days=28, spike_share=0.1, capacity_win_shares=(0.9, 0.7, 0.5))
