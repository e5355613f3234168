"""CSV tables and sheets as people save them: any delimiter, decimal mark, letter case or title."""

import csv
import io
import json
import re
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import islice

from macro.errors import InputError, listing
from mesa_traffic.readers.code_pages import doubt_about
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File, Sheet
from mesa_traffic.readers.formulas import unmarked
from mesa_traffic.readers.sieve import OddItemError, Sieve
from mesa_traffic.readers.values import UNITS, clean_id, clock, finite, truth, unit_named
from mesa_traffic.readers.workbook import NO_VALUE

# For each column that a reader wants, the other headings that it may have.
Columns = Mapping[str, str]
DELIMITERS = ",;\t|"
TOTALS = ("total", "totals", "sum", "grand total")
MAX_ROWS = 5_000_000
_TITLE_ROWS = 50
_MISSING = {"", "nan", "null", "(null)", "na", "n/a", "#n/a", "none", "-", "\\n"}
# East Asian keyboards have a wide twin of each ASCII character.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in ".,"}
_NOT_NUMBERS = r"(\w+_)?id|(from|to)(_road)?|name|path|banned|period|mode|date"
_RATE = (
    r"(?:veh|vehicles|pcu|pce)?[ _]?(?:/|per[ _])\d*[a-z]+(?:(?:/|[ _]per[ _])(?:ln|lane))?"
    r"|vp[hd](?:pl)?"
)
_SUFFIX = rf"(?i)(.+?)\s*[(\[](?:in )?(.*)[)\]]|(.+?)[ _](?:in[ _])?(km_h|{_RATE}|[a-z/]+)"
# Columns that change no traffic, in a table of any kind.
_REMARKS = (
    r"(comment|note|remark|description|label|colou?r)s?|(f|o|g|object|row)_?id|index|no|nr"
    r"|unnamed_\d+|geometry|geom|wkt"
)
_UNCALCULATED = (
    "is a formula without a stored value. Open the workbook in a spreadsheet program and save it."
)


def records(file: File, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, each with its line number."""
    # With one more row at the end, a quote that is never closed shows by swallowing it.
    reader = csv.reader(io.StringIO(text + "\n\x1e"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row != ["\x1e"] and row[-1].endswith("\n\x1e"):
                raise csv.Error
            cells = [unmarked(cell.replace("\u200b", "").strip()) for cell in row]
            if any(cells) and not (cells[0].startswith(("#", "```")) and not any(cells[1:])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise file.error('a quote (") is never closed, or a cell is far too long', line) from None


def first_rows(file: File) -> Iterator[tuple[str, int, list[str]]]:
    """The rows that may be the header, as each delimiter would split them."""
    for delimiter in DELIMITERS:
        try:
            for line, cells in islice(records(file, file.head, delimiter), _TITLE_ROWS):
                yield delimiter, line, cells
        except InputError:  # The wrong delimiter, or the head ends inside a quote.
            continue


def words(heading: str) -> str:
    """A heading in lower case, with `_` between its words."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", heading).lower()).strip("_")


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


@lru_cache(maxsize=64)
def _known(columns: tuple[tuple[str, str], ...]) -> dict[str, tuple[str, int, str]]:
    """For the key of each heading: its column, its place among the column's, and its spelling."""
    return {
        _key(word): (name, place, word)
        for name, others in columns
        for place, word in enumerate((name, *others.split()))
    }


def headings(cells: list[str], columns: Columns) -> list[tuple[str, int, str]]:
    """(column, index, unit) for each known heading. Of several for a column, the closest wins."""
    known = _known(tuple(columns.items()))
    found = []
    best: dict[str, tuple[int, bool, bool]] = {}
    for index, cell in enumerate(cell.translate(_FULL_WIDTH) for cell in cells):
        heading, unit = cell, ""
        if _key(cell) not in known and (split := re.fullmatch(_SUFFIX, cell[:100])):
            heading, unit = split[1] or split[3], split[2] or split[4] or ""
            if not (split[1] or (unit and _is_unit(unit))):
                continue
        if _key(heading) in known:
            name, place, word = known[_key(heading)]
            rank = place, heading != cell, heading.lower() != word
            best[name] = min(rank, best.get(name, rank))
            found.append((name, index, unit, rank))
    return [(name, index, unit) for name, index, unit, rank in found if rank == best[name]]


def find_header(file: File, columns: Columns) -> tuple[str, int, list[str], set[str]]:
    """The delimiter, line and cells of the row that names most columns, and those columns."""
    rows = ((*row, {name for name, _, _ in headings(row[2], columns)}) for row in first_rows(file))
    return max(rows, key=lambda row: len(row[3]), default=(",", 0, [], set()))


def holds_table(sheet: File) -> bool:
    """Whether a sheet has rows of several cells, and so more than a cover or notes."""
    rows = sum(sum(map(bool, cells)) > 1 for d, _, cells in first_rows(sheet) if d == ",")
    return rows > 1 and not re.match(r"note|read ?me|cover|about|info|legend", sheet.plain_name)


def _is_unit(cell: str) -> bool:
    word = cell.strip("()[]-")
    named = any(unit_named(word, kind) for kind in UNITS)
    return named or bool(re.fullmatch(f"(?i)|%|veh|hh?:mm(:ss)?|{_RATE}", word))


class Table:
    """The rows below a header. A last row of totals is left out, unless its label is in `names`."""

    def __init__(
        self,
        file: File,
        delimiter: str,
        line: int,
        header: list[str],
        most: int = MAX_ROWS,
        names: Container[str] = (),
    ) -> None:
        text = file.text()
        if text.count("\n") > most and len(re.findall(r"(?m)^[^\w\n]*\w", text)) > most + line:
            raise file.error(f"too many rows. The limit is {most:,}. Cut out a smaller area.")
        self.file, self.delimiter, self.line, self.header = file, delimiter, line, header
        self.index: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.numeric: list[int] = []  # the columns of numbers, where they have no names
        self.notes: dict[str, str] = {}  # what had to be assumed, once for each topic
        if file.code_page:
            self.notes["encoding"] = doubt_about(file.name, text, file.code_page)
        self._is_sheet = isinstance(file, Sheet) and delimiter == ","
        self._uncalculated = self._is_sheet and NO_VALUE in text
        width = max((k + 1 for k, cell in enumerate(header) if cell), default=0)
        self.rows = [
            Row(self, number, cells)
            for number, cells in records(file, text, delimiter)
            if number > line and cells[:width] != header[:width]
        ]
        if self._is_sheet and any(any(row.cells[width:]) for row in self.rows):
            self.notes["aside"] = f"The cells of {file.name} without a heading are not used."
            cut = (Row(self, row.line, row.cells[:width]) for row in self.rows)
            self.rows = [row for row in cut if any(row.cells)]
        label = next(filter(None, self.rows[-1].cells)) if self.rows[1:] else ""
        if label.lower().rstrip(":") in TOTALS and label not in names:
            self.notes["total"] = f"The last row of {file.name}, {label!r}, is left out as a sum."
            self.rows.pop()
        overlong = (
            f"the row has more cells than the header's {width}. Quote any cell that holds "
            f"{delimiter!r}, and write numbers with a decimal point."
        )
        self._set_aside({row.line: overlong for row in self.rows if any(row.cells[width:])})

    @classmethod
    def read(
        cls,
        file: File,
        columns: Columns,
        required: Collection[str],
        most: int = MAX_ROWS,
        names: Container[str] = (),
    ) -> "Table":
        """Find the header by its `columns`, and refuse it without the `required` ones."""
        delimiter, line, header, found = find_header(file, columns)
        if absent := [name for name in required if name not in found]:
            file.text()
            close = get_close_matches(absent[0], [cell.lower() for cell in header], 1, 0.7)
            advice = f"Is {close[0]!r} a misspelling?" if close else f"Found {listing(header)}."
            raise file.error(
                f"the table has no column {listing(absent)}. It needs a header row with "
                f"{', '.join(required)}. {advice if header else 'The file is empty.'}",
                line,
            )
        table = cls(file, delimiter, line, header, most, names)
        table.name_columns(columns)
        first = table.rows[0].cells if table.rows[1:] else ["none"]
        if all(_is_unit(cell) and cell not in names for cell in first):
            units = table.rows.pop(0)
            table.units |= {
                name: unit for name in table.index if (unit := units.text(name).strip("()[]-"))
            }
        if table._uncalculated:
            table._set_aside(
                {
                    row.line: f"{name} {_UNCALCULATED}"
                    for row in table.rows
                    for name in table.index
                    if row.raw(name) == NO_VALUE
                }
            )
        return table

    def name_columns(self, columns: Columns, header: list[str] | None = None) -> None:
        """Find `columns` in the header, or in its first cells, so that rows know them by name."""
        for name, index, unit in headings(self.header if header is None else header, columns):
            if (other := self.index.setdefault(name, index)) != index:
                pair = f"{self.header[other]!r} and {self.header[index]!r}"
                raise self.file.error(f"the columns {pair} both give {name}. Keep one.", self.line)
            self.units[name] = unit

    def _set_aside(self, faults: dict[int, str]) -> None:
        """Leave out the rows on these lines, before any reader meets them."""
        if not faults:
            return
        sieve = Sieve("row")
        for row in self.rows:
            with sieve:
                if row.line in faults:
                    raise row.error(faults[row.line])
        self.notes |= {warning: warning for warning in sieve.warnings()}
        self.rows = [row for row in self.rows if row.line not in faults]

    def report(
        self, draft: Draft, unused: Iterable[str], harmless: str, if_constant: str = ""
    ) -> None:
        """Warn of unused columns, except the empty ones and those known to change no traffic.

        The patterns match the `words` of the headings that are harmless, always or `if_constant`.
        """
        quiet = []
        for heading in unused:
            k, name = self.header.index(heading), words(heading)
            cells = {row.cell(k).lower() for row in self.rows} - _MISSING
            known = re.fullmatch(f"{_REMARKS}|{harmless}", name)
            if known or not cells or (len(cells) == 1 and name and re.fullmatch(if_constant, name)):
                quiet.append(heading)
            else:
                draft.not_used(f"columns of {self.file.name}", heading)
        if quiet:
            draft.ignored.append(f"The columns {listing(quiet)} of {self.file.name}.")

    def unknown(self, columns: Columns) -> list[str]:
        """The headings that are not used. One that nearly spells an absent column is refused."""
        others = [
            cell for k, cell in enumerate(self.header) if cell and k not in self.index.values()
        ]
        absent = [name for name in columns if name not in self.index and len(name) > 2]
        for heading in others:
            if close := get_close_matches(heading.lower(), absent, 1, 0.8):
                text = f"unknown column {heading!r}. Did you mean {close[0]!r}? If not, rename it."
                raise self.file.error(text, self.line)
        return others

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that some number proves. An id like `1.2` or a path `1,2` is none."""
        numeric = [k for name, k in self.index.items() if not re.fullmatch(_NOT_NUMBERS, name)]
        numeric = self.numeric or numeric
        marks = set()
        for cell in {row.cells[k] for row in self.rows for k in numeric if k < len(row.cells)}:
            number = re.fullmatch(r"([-+]?[\d.,]*([.,])\d+)(?:[eE][-+]?\d+| ?[a-z/]+)?", cell[:40])
            if not number:
                continue
            if not re.fullmatch(_GROUPED[number[2]], number[1]):
                marks.add(number[2])
            elif number[1].count(number[2]) > 1:
                marks.add("," if number[2] == "." else ".")
        return marks

    def parse(self, text: str) -> float | None:
        """A number in the table's own style. Raises ValueError where that is ambiguous."""
        if text.isdecimal():
            return finite(text)
        text = text.translate(_FULL_WIDTH)
        text = re.sub(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))", "", text).replace("−", "-")
        for group, mark in (".,", ",."):
            if re.fullmatch(rf"{_GROUPED[group]}[{mark}]\d+", text):
                return finite(text.replace(group, "").replace(mark, "."))
            if re.fullmatch(_GROUPED[group], text):
                grouped = text.count(group) > 1 or not self._is_decimal(group, text)
                return finite(text.replace(group, "" if grouped else "."))
        return None if "_" in text else finite(text.replace(",", "."))

    def _is_decimal(self, mark: str, text: str) -> bool:
        """Whether the mark in a number like 1,234 or 1.234 is the decimal one."""
        if len(self._marks) == 1:
            return mark in self._marks
        if mark == "." and self.delimiter != ";" and not self._marks:
            return True
        if mark == "," and self.delimiter == ";" and not self._marks:
            note = f"{self.file.name} has semicolons, so a comma marks decimals, as in {text!r}."
            self.notes.setdefault("comma", note)
            return True
        raise ValueError(
            f"{text!r} is ambiguous: the {mark!r} may mark decimals or thousands. "
            f"Write {text.replace(mark, '')} or {text}0."
        )


@dataclass(slots=True)
class Row:
    """A row whose cells are read by the name of their column."""

    table: Table
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """The cell at a position, or "" if the row ends before it."""
        return self.cells[index] if index < len(self.cells) else ""

    def raw(self, column: str) -> str:
        """The cell as written, or "" if the table lacks the column."""
        index = self.table.index.get(column, len(self.cells))
        return self.cells[index] if index < len(self.cells) else ""

    def text(self, column: str) -> str:
        """The cell, or "" if it is a word for "missing"."""
        return "" if (text := self.raw(column)).lower() in _MISSING else text

    def id(self, column: str) -> str:
        """A required id."""
        if not (text := self.raw(column)):
            raise self.error(f"{column} is empty. Fill it in, or remove the row.")
        return clean_id(text)

    def number(self, column: str, text: str | None = None) -> float | None:
        """The cell as a number, or None if it is empty."""
        text = self.raw(column) if text is None else text
        if text.lower() in _MISSING:
            return None
        try:
            number = self.table.parse(text.removesuffix("%").strip())
        except ValueError as error:
            raise self.error(f"{column} {error}") from None
        if text == NO_VALUE:
            raise self.error(f"{column} {_UNCALCULATED}")
        if number is None:
            raise self.error(f"{column} must be a number, not {text[:40]!r}")
        return number / 100 if text.endswith("%") else number

    def measure(self, column: str, kind: str, unit: str | None) -> float | None:
        """A length, time or speed in SI. Its unit is in the cell, `unit`, or in the heading."""
        text = self.text(column)
        if kind == "time" and (seconds := clock(text)) is not None:
            return seconds
        split = re.fullmatch(r"(.*\d)\s*([A-Za-z/]+)", text[:100])
        word = split[2] if split else unit or self.table.units.get(column)
        if (name := unit_named(word, kind) if word else next(iter(UNITS[kind]))) is None:
            raise self.error(f"{column}: unknown unit {word!r}. Use {listing(UNITS[kind])}.")
        number = self.number(column, split[1] if split else text)
        return None if number is None else number * UNITS[kind][name]

    def flag(self, column: str) -> bool | None:
        """The cell as a boolean, or None if it is empty."""
        if (text := self.text(column)) and truth(text) is None:
            raise self.error(f"{column} must be true or false, not {text[:40]!r}")
        return truth(text)

    def structure(self, column: str) -> object:
        """A cell that holds a JSON list or object. Python's and TOML's spellings pass too."""
        text = self.raw(column)
        for attempt in (text, re.sub(r'"\s*=', '":', text.replace("'", '"'))):
            try:
                return json.loads(attempt)
            except (ValueError, RecursionError):
                continue
        raise self.error(f"{column} must be a list or table as in JSON, not {text[:40]!r}")

    def ids(self, column: str, known: Collection[str] = ()) -> list[str]:
        """A list of ids: one that is `known`, a JSON list, or several between separators."""
        text = self.text(column)
        if text in known:
            return [text]
        if text.startswith("[") and isinstance(items := self.structure(column), list):
            parts = [str(item) for item in items]
        else:
            parts = re.split(r"[;|,]|-?>" if re.search("[;|,>]", text) else r"\s", text)
        return [part if part in known else clean_id(part) for part in parts if part.strip()]

    def error(self, text: str) -> OddItemError:
        """An error at this row, for which a sieve sets the row aside."""
        return OddItemError(self.table.file, text, self.line)
