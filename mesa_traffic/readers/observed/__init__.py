"""Measured counts and speeds, against which a run is scored."""
