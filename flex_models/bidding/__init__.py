"""The bidding problem, its solvers and the strategies."""
