"""Changing a run while it is under way: actions, and the controllers that decide their own."""
