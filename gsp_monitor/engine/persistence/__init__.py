"""The engine as plain arrays, and back."""
