"""The daemon's history, in SQLite. Its tables are public; this code is internal."""
