"""The one error that bad input raises, and help with its wording."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """Input that cannot be simulated. The message names the place, the cause and the fix."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names, and count the rest."""
    rest = iter(names)
    text = ", ".join(repr(name) for name in islice(rest, most))
    more = sum(1 for _ in rest)
    return f"{text} and {more:,} more" if more else text


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the closest known word or, failing that, the choices."""
    by_lower_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {listing(by_lower_case.values(), 24)}." if by_lower_case else ""
