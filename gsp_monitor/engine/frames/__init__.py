"""Time and evidence: which frame a reading belongs to, and what silence means."""
