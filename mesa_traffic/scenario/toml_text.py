"""A scenario's data as TOML.

The libraries take seconds over a city, and give every number of a list a line of its own.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from json.encoder import encode_basestring
from typing import Any

_WIDTH = 100
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def toml_text(data: Mapping[str, Any]) -> str:
    """A document. A list of tables has a line for each entry if all of them fit on one."""
    lines, sections = [], []
    for key, value in data.items():
        if isinstance(value, dict):
            sections += ["", f"[{_key(key)}]", *_block(value)]
        elif not _holds_tables(value):
            lines.append(_pair(key, value))
        elif rows := _short_rows(value):
            lines += [f"{_key(key)} = [", *rows, "]"]
        else:
            sections += [f"\n[[{_key(key)}]]\n" + "\n".join(_block(entry)) for entry in value]
    # JSON's strings are TOML's, except that TOML also forbids a bare delete character.
    return "\n".join([*lines, *sections, ""]).replace("\x7f", "\\u007f")


def _holds_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _short_rows(tables: list[dict[str, Any]]) -> list[str]:
    rows = []
    for table in tables:
        rows.append(f"    {_table(table)},")
        if len(rows[-1]) > _WIDTH:
            return []
    return rows


def _block(table: Mapping[str, Any]) -> list[str]:
    lines = _pairs(table)
    if max(map(len, lines), default=0) <= _WIDTH:
        return lines
    return [_pair(key, value) for key, value in table.items()]


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_WRITERS[type(value)](value)}" for key, value in table.items()]


def _pair(key: str, value: Any) -> str:
    (line,) = _pairs({key: value})
    if len(line) > _WIDTH and isinstance(value, list) and value and type(value[0]) in (dict, str):
        items = (f"    {_WRITERS[type(item)](item)},\n" for item in value)
        return f"{_key(key)} = [\n{''.join(items)}]"
    return line


@lru_cache(maxsize=256)
def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else encode_basestring(key)


def _list(values: list[Any]) -> str:
    return f"[{', '.join([_WRITERS[type(value)](value) for value in values])}]"


def _table(table: dict[str, Any]) -> str:
    return f"{{ {', '.join(_pairs(table))} }}" if table else "{}"


_WRITERS: dict[type, Any] = {
    str: encode_basestring,
    float: repr,
    int: repr,
    bool: lambda value: str(value).lower(),
    list: _list,
    dict: _table,
}
