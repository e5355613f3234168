"""The look that all plots share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS = {
    "micro": PALETTE[1],
    "macro": PALETTE[0],
    "hybrid": PALETTE[2],
    "exact": "#222222",
    "muted": "#8A8F98",
}
NAMES = {"micro": "vehicles", "macro": "densities", "hybrid": "vehicles and densities"}
LABELS = {scale: f"{name} ({scale})" for scale, name in NAMES.items()}
DENSITY_LABEL = "density (fraction of jam)"
# Light for empty and dark for jammed, without the palest end, which would vanish on white.
DENSITY_COLOURS = ListedColormap(colormaps["magma_r"](range(14, 240)), "density")
DIFFERENCE_COLOURS = colormaps["RdBu_r"]
DPI = 130


class _Figure(Figure):
    """A figure that a notebook shows without pyplot having been used."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        save_figure(self, stream)
        return stream.getvalue()


def new_figure(width: float = 7.0, height: float = 4.2) -> Figure:
    """An empty figure, in inches, that pyplot does not keep alive."""
    return _Figure(figsize=(width, height), layout="constrained")


def figure_and_axes(
    ax: Axes | None = None, width: float = 7.0, height: float = 4.2
) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or else new ones."""
    if ax is None:
        ax = tidy(new_figure(width, height).add_subplot())
    figure: Any = ax.figure.figure  # The outermost, if the axes are in a subfigure.
    return figure, ax


def tidy(ax: Axes) -> Axes:
    """Give axes a light frame."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(COLOURS["muted"])
    ax.tick_params(color=COLOURS["muted"], labelsize=9)
    return ax


def density_top(busiest: float) -> float:
    """Where a colour scale ends. Light traffic would be one pale colour on a scale up to 1."""
    return next((top for top in (0.05, 0.1, 0.2, 0.5) if 1.2 * busiest <= top), 1.0)


def plain(text: object, most: int = 60) -> str:
    """A user's text, shortened, as matplotlib will draw it letter for letter."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def save_figure(figure: Figure, file: Path | io.BytesIO) -> None:
    """Write a PNG."""
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="png", dpi=DPI, facecolor="white")
