"""Homes as each store version left them, on a synthetic market. `python -m tests.released` adds the current one's.

`1.zip` and `2.zip` hold no Dagster folder. `1-dagster.zip` does: the first release's code made it, with the same runs
as `record` but no backtest. `3-stores.zip` holds the three live gates of one day for the small site with a tank, a
battery and hourly intraday products, and what that release's `now` and settlement made of them.
"""
