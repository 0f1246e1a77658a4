"""The ladder strategy: the real cost curve, valued over price scenarios, and bid as its slopes."""
