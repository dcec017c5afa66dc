"""Whom to hear and what to set each device to, for a budget or a target. Internal."""
