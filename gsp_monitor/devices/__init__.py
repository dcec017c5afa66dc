"""What devices say and what they are told. Internal."""
