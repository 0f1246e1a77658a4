"""The data services, and the order in which they are asked."""
