"""Estimates that use the readings after a gap as well as those before it. Internal."""
