"""What a report is made of. All of it is plain text and numbers, which the template escapes."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from mesa_traffic.plots.style import save_figure


@dataclass(frozen=True)
class Text:
    """A paragraph. `tone` is "lead", "alert", "note" or "heading" for one that is set apart."""

    text: str
    tone: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Its first `labels` columns are set left. With a `fold`, it hides under that title."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    fold: str = ""


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64."""

    data: str
    caption: str


@dataclass(frozen=True)
class Map:
    """What map.js draws."""

    data: dict[str, Any]


Block: TypeAlias = Text | Bullets | Table | Picture | Map


def picture(figure: Figure, caption: str) -> Picture:
    """A figure, ready to embed."""
    stream = io.BytesIO()
    save_figure(figure, stream)
    return Picture(base64.b64encode(stream.getvalue()).decode(), caption)
