"""Keeping the history: revising frames, storing them, and sending them on."""
