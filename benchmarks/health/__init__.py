"""How many faults health finds, and how many healthy sensors it names, beside its peers."""
