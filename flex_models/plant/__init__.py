"""Units, their least-gas dispatch, and cost curves."""
