"""Estimating with a fitted model, and choosing whom to hear."""
