"""Road physics and the density solver."""
