"""The rows of a network file, with their columns found by name or else by place."""

import math
import re
from operator import itemgetter
from statistics import mode
from typing import NamedTuple

from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.tntp.text import Text, words
from mesa_traffic.readers.values import finite

# The headings of each column. The first ten are in the standard order.
_HEADINGS = {
    "from node": r"(init(ial)?|tail|from|a|o)( ?node)?( id)?",
    "to node": r"(term(inal)?|head|to|d)( ?node)?( id)?|b ?node",
    "capacity": r"(lane )?cap(acity)?( per lane)?",
    "length": r"length|distance",
    "free-flow time": r"(free ?flow |ff )?(travel )?time|ff?tt?",
    "b": r"b|alpha",
    "power": r"power|beta",
    "speed": r"(ff |free ?flow |free )?speed( limit)?",
    "toll": r"toll",
    "type": r"(link )?type",
    "lanes": r"(number of |num )?lanes",
    "critical speed": r"critical speed",
    "id": r"(link ?)?id|name",
}
_STANDARD = list(_HEADINGS)[:10]
_NEEDED = _STANDARD[:5]
_FIELDS = *_NEEDED, "b", "speed", "toll", "lanes"  # those of a `Link`
_HEADING = re.compile("|".join(rf"(?:{form})\b" for form in _HEADINGS.values()) + r"|[^\s|]+")
_NODE = re.compile("[1-9][0-9]{0,17}")
_INFINITE = re.compile(r"(?i)\+?(inf(inity)?|1[.,]#inf\d*|∞|\d([.,]\d*)?e\+?[3-9]\d\d)")


class Link(NamedTuple):
    """A row, in the file's units. A column that it lacks counts as 0."""

    source: str
    target: str
    capacity: float  # may be infinite, as may the time
    length: float
    time: float
    b: float
    speed: float
    toll: float
    lanes: float
    line: int


def read_links(text: Text, draft: Draft) -> list[Link]:
    """The links. Odd rows are set aside, and columns of unknown meaning are reported."""
    width = mode(len(words(row)) for _, row in text.rows[:100])
    columns = _columns(text.headings, width)
    # A column that the file lacks is read from a "0" beyond the last.
    pick = itemgetter(*(columns.index(name) if name in columns else -1 for name in _FIELDS))
    links = []
    with draft.sifting("link") as sieve:
        for line, row in text.rows:
            with sieve:
                cells = words(row)
                clean = len(cells) >= len(columns) and _clean_link(line, *pick([*cells, "0"]))
                links.append(clean or _link(text, line, row, columns))
    unknown = {k: name for k, name in enumerate(columns) if name not in _HEADINGS}
    filled = (
        name
        for k, name in unknown.items()
        if any(finite(cell) for _, row in text.rows for cell in words(row)[k : k + 1])
    )
    draft.not_used(f"columns of {text.file.name}", *filled)
    return links


def _columns(headings: list[str], width: int) -> list[str]:
    """The name of each column, from the last heading that fits the rows."""
    for heading in reversed(headings):
        bare = re.sub(r"\(.*?\)|\[.*?]", "", heading[:1000].lower())
        bare = re.sub(r'[\t;,"~#]', "|", re.sub(r"[ _-]+", " ", bare))
        names = [_named(match[0]) for match in _HEADING.finditer(bare)]
        if len(names) == width and all(names.count(name) == 1 for name in _NEEDED):
            return names
    return [*_STANDARD, *(f"number {k + 1}" for k in range(len(_STANDARD), width))][: max(width, 5)]


def _named(heading: str) -> str:
    return next((name for name, form in _HEADINGS.items() if re.fullmatch(form, heading)), heading)


def _clean_link(line: int, source: str, target: str, *cells: str) -> Link | None:
    """The same as `_link` in a third of the time, if every cell is a plain number."""
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    if (
        min(numbers) >= 0
        and sum(numbers) < 1e299
        and _NODE.fullmatch(source)
        and _NODE.fullmatch(target)
    ):
        return Link._make((source, target, *numbers, line))
    return None


def _link(text: Text, line: int, row: str, columns: list[str]) -> Link:
    cells = words(row)
    if len(cells) < len(columns):
        # The columns may have shifted, unless delimiters show where a cell is empty.
        cells = [cell.strip() for cell in re.split("[\t;]", row.strip())]
    named = dict(zip(columns, cells, strict=False))
    if not all(named.get(name) for name in (*_NEEDED, *columns[5:6])):
        needs = f"a link needs {', '.join(_NEEDED)} and as many columns as the others"
        raise text.odd(f"{needs}, not {row.strip()[:60]!r}", line)

    def unbounded(name: str) -> float:
        return (
            math.inf if _INFINITE.fullmatch(named[name]) else text.number(line, named[name], name)
        )

    def optional(name: str) -> float:
        return max(finite(named.get(name, "0").replace(",", ".")) or 0.0, 0.0)

    return Link(
        text.node(line, named["from node"], "from node"),
        text.node(line, named["to node"], "to node"),
        unbounded("capacity"),
        text.number(line, named["length"], "length"),
        unbounded("free-flow time"),
        optional("b"),
        optional("speed"),
        optional("toll"),
        optional("lanes"),
        line,
    )


def are_cost_curves(links: list[Link]) -> bool:
    """Whether capacity and b are mere coefficients of a formula."""
    steep = sum(link.b >= 1e6 for link in links)
    return all(link.capacity <= 1 for link in links) or steep > len(links) / 10
