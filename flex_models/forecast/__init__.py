"""Market inputs, fitted on what was known at a gate."""
