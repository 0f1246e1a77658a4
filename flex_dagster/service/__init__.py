"""What keeps a home running: its Dagster instance and programs, the page server, and `doctor`."""
