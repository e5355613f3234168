"""The machine's limit: each scheme on one road, with nothing else to do."""

import numba
import numpy as np
from processes import now


@numba.njit(error_model="numpy")
def _euler(old: np.ndarray, new: np.ndarray, length: float, dt: float) -> None:
    ahead = old[1:]
    for k in range(len(ahead)):
        new[k] = old[k] + dt * (1 - length / max(ahead[k] - old[k], length))
    new[-1] = old[-1] + dt


@numba.njit
def _follow_the_leader(positions: np.ndarray, length: float, dt: float, steps: int) -> None:
    other = positions.copy()
    for _ in range(steps // 2):
        _euler(positions, other, length, dt)
        _euler(other, positions, length, dt)


@numba.njit(error_model="numpy")
def _godunov(density: np.ndarray, ratio: float, steps: int) -> np.ndarray:
    flux = np.zeros(len(density) + 1)
    ahead, inner, out = density[1:], flux[1:-1], flux[1:]
    for _ in range(steps):
        for k in range(len(ahead)):
            a, b = min(density[k], 0.5), max(ahead[k], 0.5)
            inner[k] = ratio * min(a * (1 - a), b * (1 - b))
        for k in range(len(density)):
            density[k] -= out[k] - flux[k]
    return density


def vehicle_updates_a_second(vehicles: int = 32_000, steps: int = 20_000) -> float:
    """Explicit Euler steps of the follow-the-leader rule."""
    positions = 0.2 * np.arange(vehicles)
    _follow_the_leader(positions.copy(), 0.1, 0.1, 1)
    began = now()
    _follow_the_leader(positions, 0.1, 0.1, steps)
    return vehicles * steps / (now() - began)


def cell_updates_a_second(cells: int = 30_000, steps: int = 15_000) -> float:
    """Godunov steps of one density, which stays clear of the slow subnormal numbers."""
    density = np.linspace(0.9, 0.3, cells)
    _godunov(density.copy(), 0.001, 1)
    began = now()
    _godunov(density, 0.001, steps)
    return cells * steps / (now() - began)
