"""A configuration joined with the files that it names. Internal."""
