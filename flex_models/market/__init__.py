"""Delivery days, market rules, and what was known when."""
