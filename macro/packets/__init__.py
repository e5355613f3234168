"""The density solver for large networks: totals on cells, and the mix of paths in packets."""
