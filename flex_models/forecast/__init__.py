"""Forecasts of demand, of wind, sun and load, and of prices, from what was known at a gate."""
