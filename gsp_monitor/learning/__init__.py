"""From a history of frames to a model and a plan, by backtests. Internal."""
