"""Hear a few sensors of a network and reconstruct all of them."""
