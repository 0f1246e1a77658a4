"""Homes as each store version left them, on a synthetic market. `python -m tests.released` adds the current one's."""
