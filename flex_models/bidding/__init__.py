"""What every strategy shares: a day as a gate sees it, the bids' documents, awards, costs and checks."""
