"""The DuckDB file of a home."""
