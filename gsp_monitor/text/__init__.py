"""Text from outside: decoding it, quoting it safely, its times and its limits. Internal."""
