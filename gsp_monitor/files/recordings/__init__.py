"""Recordings of readings, wide or long."""
