"""What bids earned: settlement, hindsight, backtests and the paper's study."""
