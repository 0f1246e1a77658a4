"""What a run does: it reads what its gate knows, decides, and publishes."""
