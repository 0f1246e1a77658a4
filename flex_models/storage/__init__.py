"""Heat stores, cold stores and batteries: what the plant can do with them, and from which levels."""
