"""Turn pydantic's findings into one message that names the place and the fix."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from macro.errors import InputError, suggestion


def explain(error: ValidationError, data: Any, keys: Mapping[str, Sequence[str]]) -> InputError:
    """The first fault in `data`. `keys` lists the valid keys by table, with "" for the top."""
    # A misspelt key also shows as a missing one, and the misspelling is the cause.
    unknown = ("extra_forbidden", "unexpected_keyword_argument")
    faults = error.errors(include_url=False)
    fault = next((fault for fault in faults if fault["type"] in unknown), faults[0])
    steps = fault["loc"]
    # Where a value may take several forms, the form that matched furthest explains it best.
    for other in faults:
        if len(other["loc"]) > len(steps) and other["loc"][: len(steps) - 1] == steps[:-1]:
            fault = other if fault["type"] not in (*unknown, "missing") else fault
    steps = fault["loc"]
    if fault["type"] in unknown:
        table = next((step for step in reversed(steps[:-1]) if isinstance(step, str)), "")
        text = f"unknown key {steps[-1]!r}. {_advice(str(steps[-1]), table, keys)}"
        steps = steps[:-1]
    elif fault["type"] == "missing" and isinstance(steps[-1], str):
        text, steps = f"the key {steps[-1]!r} is missing. Add it.", steps[:-1]
    elif fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    else:
        wanted = fault["msg"].replace("Input should be", "must be").replace("a valid", "a")
        wanted = wanted.replace("a integer", "a whole number").replace("dictionary", "table")
        wanted = wanted.replace("tuple", "list").split(", unable to")[0].split(" or instance")[0]
        text = f"{wanted}, not {repr(fault['input'])[:60]}"
    place = _place(steps, data)
    return InputError(f"{place}: {text}" if place else text)


def _advice(key: str, table: str, keys: Mapping[str, Sequence[str]]) -> str:
    homes = [name for name in ("", "micro", "macro", "drivers") if key in keys.get(name, ())]
    if homes:
        where = " or ".join(
            f"under [{name}]" if name else "above the first table" for name in homes
        )
        return f"It belongs {where}."
    return suggestion(key, keys.get(table, ()))


def _place(steps: Sequence[int | str], data: Any) -> str:
    """Follow `steps` for as long as they are in the data: the rest name pydantic's own types."""
    words: list[str] = []
    for step in steps:
        if isinstance(step, int) and isinstance(data, list | tuple) and step < len(data):
            data = data[step]
            if words == ["roads"] and isinstance(data, Mapping) and "id" in data:
                words = [f"road {str(data['id'])!r}"]
            elif words:
                words[-1] += f" entry {step + 1}"
        elif isinstance(data, Mapping) and step in data:
            data = data[step]
            words.append(str(step))
    return ", ".join(words)
