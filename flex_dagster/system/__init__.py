"""What every other folder needs of the machine: whole-file writes, and secrets from the environment."""
