"""How a Dagster run starts, reaches the home, publishes its bids, and fails."""
