"""What commands print. Results go to standard output, and everything else to standard error."""

import json
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from time import monotonic
from typing import Any

import click

# Seconds before a bar appears, between lines in a log, and before a slow start is explained.
BAR_AFTER, LOG_EVERY, SLOW_START = 0.5, 10.0, 4.0


def printable(text: object) -> str:
    """One line of text, in which no character can steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(text: str = "", err: bool = False) -> None:
    """Print lines of results."""
    click.echo("\n".join(map(printable, text.split("\n"))), err=err)


def note(text: str) -> None:
    """Print a remark to standard error."""
    say(text, err=True)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings to standard error."""
    for warning in warnings:
        note(f"Warning: {printable(warning)}")


def print_json(document: Any) -> None:
    """Print strict JSON, with null for NaN and infinity."""
    click.echo(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """Indented rows in columns: the first `left` aligned to the left, the rest to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = (
        [cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in cells
    )
    return "\n".join(f"  {'   '.join(row)}".rstrip() for row in aligned)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Give `update(fraction, text="")`: a bar in a terminal, a line now and then in a log.

    Short jobs show nothing. If the first update is long in coming, the user is told why.
    """
    label, bar, shown = printable(label), None, math.inf
    excuse = threading.Timer(SLOW_START, _explain_wait, [label])
    excuse.daemon = True
    excuse.start()

    def update(fraction: float, text: str = "") -> None:
        nonlocal bar, shown
        excuse.cancel()
        shown = min(shown, now := monotonic())
        if not sys.stderr.isatty():
            if now - shown > LOG_EVERY:
                note(f"{label}: {fraction:.0%} {text}".rstrip())
                shown = now
        elif bar or now - shown > BAR_AFTER:
            bar = bar or stack.enter_context(_bar(label))
            bar.update(bar.task_ids[0], completed=fraction, text=printable(text))

    with ExitStack() as stack:
        stack.callback(excuse.cancel)
        yield update


def _explain_wait(label: str) -> None:
    note(
        f"{label}: still setting up. (The first run after installing compiles the solvers, which "
        "takes about half a minute.)"
    )


def _bar(label: str) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[text]}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(label, total=1.0, text="")
    return bar
