"""Users' data files, read and written. Internal."""
