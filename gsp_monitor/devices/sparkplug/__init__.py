"""Sparkplug B: its payloads, the state of its edge nodes, and reading its metrics."""
