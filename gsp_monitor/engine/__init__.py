"""Frames and the state machine. Opens no socket or file and reads no clock. Internal."""
