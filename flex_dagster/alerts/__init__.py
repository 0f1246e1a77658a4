"""Telling people when something needs them."""
