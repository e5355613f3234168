"""Scenario files in TOML."""

import re
import tomllib
from datetime import date, time, timedelta
from typing import Any

from macro.errors import InputError, suggestion
from mesa_traffic.readers.code_pages import doubt_about
from mesa_traffic.readers.files import File
from mesa_traffic.readers.times import ADVICE, Times, past_midnight
from mesa_traffic.scenario.schema import FORMAT

_NETWORK_KEYS = ("file", "demand", "length_unit", "time_unit", "speed_unit", "window")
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


def read_scenario(file: File) -> tuple[dict[str, Any], list[str]]:
    """The keys of a scenario file, with its times in seconds, and what had to be assumed."""
    text = file.text()
    try:
        try:
            parsed = tomllib.loads(text, parse_float=_float)
        except tomllib.TOMLDecodeError:
            parsed = tomllib.loads(_mended(text), parse_float=_float)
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
    written_by_program = "format" in data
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
    try:
        doubts = resolve_times(data, written_by_program)
    except InputError as error:
        raise file.error(str(error)) from None
    notes = [f"{file.name}: {doubt}" for doubt in doubts]
    if file.code_page:
        notes.append(doubt_about(file.name, text, file.code_page))
    return data, notes


class _OnClock(float):
    """Seconds since midnight, until `count_from` has been told when the run begins."""


def count_from(begin: float, data: dict[str, Any]) -> None:
    """Count the clock times that `resolve_times` found from `begin`, the clock at time 0.

    An entry that lies wholly before that can only mean the time since the run began.
    """

    def counted(entry: Any) -> Any:
        items = entry.items() if isinstance(entry, dict) else ()
        if not (times := {key: value for key, value in items if type(value) is _OnClock}):
            return entry
        zero = begin if max(times.values()) >= begin else 0.0
        return entry | {key: max(time - zero, 0.0) for key, time in times.items()}

    data |= {name: list(map(counted, each)) for name, each in data.items() if type(each) is list}


def resolve_times(data: dict[str, Any], trust_floats: bool = False) -> list[str]:
    """Turn the times in the lists of `data` into seconds, and return any doubts.

    With `trust_floats`, a number such as 7.25 is taken for seconds without a word.
    """
    cells = {
        (name, number): (entry.get(_beginning(name)), entry.get("end"))
        for name, entries in data.items()
        if isinstance(entries, list)
        for number, entry in enumerate(entries)
        if isinstance(entry, dict) and (_beginning(name) in entry or "end" in entry)
    }
    texts = Times(((_text(a), _text(b)) for a, b in cells.values()), quoted=True)
    numbers = Times((_digits(a, trust_floats), _digits(b, trust_floats)) for a, b in cells.values())
    changed: dict[str, list[Any]] = {}
    for (name, number), pair in cells.items():
        period: dict[str, float] = {}
        for key, value in zip((_beginning(name), "end"), pair, strict=True):
            if text := _text(value):
                place = f"{name} entry {number + 1}, {key}"
                period[key] = _seconds(texts, text, place)
                if texts.on_clock(text) is not None:
                    period[key] = _OnClock(period[key])
            elif (seconds := numbers.on_clock(_digits(value, trust_floats))) is not None:
                period[key] = _OnClock(seconds)
        if list(map(type, period.values())) == [_OnClock, _OnClock]:
            period["end"] = _OnClock(past_midnight(period[_beginning(name)], period["end"]))
        if period:
            if name not in changed:
                changed[name] = list(data[name])
            changed[name][number] = data[name][number] | period
    data |= changed
    return [times.note for times in (texts, numbers) if times.note]


def _beginning(name: str) -> str:
    return "time" if name == "actions" else "start"


def _seconds(times: Times, text: str, place: str) -> float:
    try:
        seconds = times.seconds(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if seconds is None:
        raise InputError(f"{place}: {text[:40]!r} is not a time. {ADVICE}")
    return seconds


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return str(value).strip() if isinstance(value, str | time | date) else ""


def _digits(value: Any, trust_floats: bool) -> str:
    """A number as it was written."""
    if isinstance(value, _EndsInZero):
        return f"{value:.2f}"
    return str(value) if type(value) is int or (type(value) is float and not trust_floats) else ""


class _EndsInZero(float):
    """A number written like 7.30, as no program would write it."""


def _float(text: str) -> float:
    return _EndsInZero(text) if text[-1] == "0" and text[-3:-2] == "." else float(text)


def _mended(text: str) -> str:
    """Text that is not TOML, with quotes around clock times and plain spaces for no-break ones."""
    bare_time = r"(?:\d\d?(?:[:.h]\d\d){0,2} ?[ap]m|\d\d?(?:[:h]\d\d){1,2}|0\d{3}|0\d\.\d\d)"
    pattern = (
        rf"(?im)((?:^|[{{,])[ \t]*(?:start|end)[ \t]*=[ \t]*)({bare_time})(?=[ \t]*(?:[,}}#]|$))"
    )
    return re.sub(pattern, r'\1"\2"', text.replace("\xa0", " "))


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
