"""Demand from counts: the matrix nearest to the given one whose run meets them."""
