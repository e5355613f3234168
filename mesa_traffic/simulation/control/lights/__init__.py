"""Signals under control: their tables, the order of their phases, and what they detect."""
