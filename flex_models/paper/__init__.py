"""The paper's method: its market inputs, its problem, both solvers, and the strategy built on them."""
