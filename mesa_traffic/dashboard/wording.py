"""Put the model's messages, which advise flags and keys, in the words of the page."""

import re
from collections.abc import Iterable

UNIT_NAMES = {"length_unit": "Length unit", "time_unit": "Time unit", "speed_unit": "Speed unit"}
_KEYS = {
    "vehicle_length": "ℓ",
    "cell_length": "Cell",
    "record_every": "Frame",
    "demand_factor": "Demand",
}
_FLAGS = {
    **{key.replace("_", "-"): name for key, name in (_KEYS | UNIT_NAMES).items()},
    "platoon": "ℓ",
    "duration": "Duration (under More)",
    "seed": "Seed",
}
_ONLY_ONE = "To choose, upload the network with only one of them."
_PHRASES = {
    r"(?:^|(?<=\. ))--junction (\w+)": r"The junction rule “\1”",
    r"--junction (\w+)": r"the junction rule “\1”",
    r"Choose (another )?with --demand\.|--demand picks one\.": _ONLY_ONE,
    r"To read one, or to see why not, give it with --demand\.": _ONLY_ONE,
    r"Give the network, and this file with --demand\.": "Upload it together with its network.",
    r"(--duration), or none": r"\1",
}


def without_flags(message: str) -> str:
    """Name the page's control in place of a flag, or else say where the flag goes."""

    def control(found: re.Match[str]) -> str:
        return _FLAGS.get(found[1], f"the command line's {found[0]}")

    for phrase, words in _PHRASES.items():
        message = re.sub(phrase, words, message)
    return re.sub(r"(?<![\w'\"-])(?<!duarouter )--([a-z]+(?:-[a-z]+)*)", control, message)


def without_keys(message: str) -> str:
    """The same for the keys that the controls set. A message about a file keeps its keys."""
    keys = rf"\b(?:m[ia]cro[.,] ?)?({'|'.join(_KEYS)})\b"
    return re.sub(keys, lambda found: _KEYS[found[1]], message)


def advised_units(messages: Iterable[str]) -> tuple[str, ...]:
    """The units of the source's files that these messages put in doubt."""
    text = " ".join(messages)
    return tuple(key for key in UNIT_NAMES if f"--{key.replace('_', '-')}" in text)
