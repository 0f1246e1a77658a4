"""The planner: one MILP over a day and its look-ahead, with every unit, every store and the aFRR that is held."""
