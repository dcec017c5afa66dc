"""Delivering commands to devices, and undoing them."""
