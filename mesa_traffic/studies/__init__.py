"""Whole jobs: one run, or many of them."""
