"""The state file, and when it is saved."""
