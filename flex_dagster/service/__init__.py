"""What keeps a home running: its Dagster instance, the page server, and `doctor`."""
