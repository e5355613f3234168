"""Scenario files in TOML."""

import re
import tomllib
from typing import Any

from macro.errors import suggestion
from mesa_traffic.readers.files import File
from mesa_traffic.scenario.schema import FORMAT

_NETWORK_KEYS = ("file", "demand", "length_unit", "time_unit", "speed_unit")
# The keys of these tables are the user's own names, whose letter case matters.
_NAMED = ("turns", "nodes", "junctions", "counts")
_HINTS = {
    r"[“”‘’]": 'Use straight quotes (").',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no separators.",
    r'=\s*"[^"]*\\': "Write paths with / or in 'single quotes'.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*([^\W\d]|[\d.]+ *[^\W\d])": 'Put text, and numbers with a unit, in "quotes".',
    r"^[^=\[]*$": "A line must be `key = value`, a [table] or a # comment.",
}


def read_scenario(file: File) -> dict[str, Any]:
    """The keys of a scenario file, with its format and its [network] table checked."""
    # Text pasted from a page is often indented or spaced with no-break spaces.
    text = file.text()
    try:
        try:
            parsed = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            parsed = tomllib.loads(text.replace("\xa0", " "))
        data: dict[str, Any] = _lower_keys(parsed, file)
    except RecursionError:
        raise file.error("its lists or tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        lines = text.rstrip().split("\n")
        line = min(int(found[1]), len(lines)) if found else len(lines)
        shown = lines[line - 1].strip()[:80]
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, shown)), "")
        cause = str(error).rpartition(" (at ")[0]
        raise file.error(f"not valid TOML: {cause}, in {shown!r}. {hint}".strip(), line) from None
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise file.error("it holds a number with thousands of digits") from None
    version = data.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise file.error(f"format must be a whole number, such as {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise file.error(
            f"it has format {version}, and this version of mesa-traffic reads up to format "
            f"{FORMAT}. Upgrade mesa-traffic."
        )
    network = data.setdefault("network", {})
    if not isinstance(network, dict):
        raise file.error('network must be a table: write [network], and file = "..." below it')
    for key, value in network.items():
        if key not in _NETWORK_KEYS:
            raise file.error(f"network: unknown key {key!r}. {suggestion(key, _NETWORK_KEYS)}")
        if not isinstance(value, str) or not value:
            raise file.error(f'network, {key}: must be text in "quotes", not {value!r}')
    if isinstance(data.get("demand"), str):
        if "demand" in network:
            raise file.error("it names two demand files. Keep the one under [network].")
        network["demand"] = data.pop("demand")
    return data


def _lower_keys(value: Any, file: File) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, file) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for written, item in value.items():
        if (key := written.strip().lower()) in table:
            raise file.error(f"the key {key!r} is given twice, once as {written!r}. Keep one.")
        table[key] = item if key in _NAMED else _lower_keys(item, file)
    return table
