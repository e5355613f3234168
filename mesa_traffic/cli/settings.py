"""Settings as they are typed after --set and --vary. A value is JSON where it can be, else text."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any


def settings(specs: Sequence[str], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Read each NAME=VALUE. `flags` are the command's own, which it must not contradict."""
    from macro.errors import InputError, suggestion
    from mesa_traffic.scenario.overrides import SETTINGS

    found: dict[str, Any] = {}
    for spec in specs:
        name, text = _split(spec)
        if not (name and text):
            raise InputError(f"--set {spec}: write a name and a value, as in rerouting.share=0.5")
        if (first := name.split(".")[0]) not in SETTINGS:
            advice = f"Use --{name.replace('_', '-')}." if name in flags else ""
            advice = advice or suggestion(first, SETTINGS)
            raise InputError(f"--set: unknown setting {first!r}. {advice}")
        if name in found or flags.get(name) is not None:
            raise InputError(f"--set {spec}: {name} is given twice. Keep one.")
        try:
            found[name] = json.loads(text)
        except (ValueError, RecursionError):
            found[name] = _value(text)
    return found


def varied(specs: Sequence[str]) -> dict[str, list[Any]]:
    """Read each NAME=A,B,C."""
    from macro.errors import InputError

    values: dict[str, list[Any]] = {}
    for spec in specs:
        name, text = _split(spec)
        if not name or not text.strip(", "):
            raise InputError(f"--vary {spec}: write a name and its values, as in dt=0.5,0.25")
        if name in values:
            raise InputError(f"--vary names {name} twice. List all its values in one.")
        try:
            values[name] = json.loads(f"[{text}]")
        except (ValueError, RecursionError):
            values[name] = [_value(item.strip()) for item in text.split(",") if item.strip()]
    return values


def _split(spec: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in spec.partition("="))
    as_a_flag = name.lstrip("-").replace("-", "_")
    return name if "." in name else as_a_flag, text


def _value(text: str) -> Any:
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        with suppress(ValueError):
            return int(text)
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)
