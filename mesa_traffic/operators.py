"""The paper's operators between vehicles and densities, and distances between densities.

A density on a road or along a path is an array with a row (start, end, density) for each piece,
as in a scenario file. It is zero elsewhere. Positions are in metres, the rearmost first.
"""

from mesa_traffic.analysis.operators import C, E, Psi, cells, l1, wasserstein
from mesa_traffic.analysis.populations import populations
from mesa_traffic.analysis.residual import weak_residual

__all__ = ["C", "E", "Psi", "cells", "l1", "populations", "wasserstein", "weak_residual"]
