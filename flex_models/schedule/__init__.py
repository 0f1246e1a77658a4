"""Which scheduled units run when: their lineups, the curves of each, and the search for the cheapest schedule."""
