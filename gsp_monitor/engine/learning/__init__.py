"""From a history of frames to a fitted model."""
