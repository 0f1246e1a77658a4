"""The ladder on the planner's schedule: for sites with stores, or too many units to list their lineups."""
