"""The ladder on the planner's schedule: for sites with stores, and for those with too many units to list their lineups."""
