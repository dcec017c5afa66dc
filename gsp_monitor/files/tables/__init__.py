"""Delimited text: its rows, cells and times."""
