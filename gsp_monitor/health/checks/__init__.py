"""The checks: pure functions of a sensor's readings, and of what the others say."""
