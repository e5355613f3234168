"""Tables that kernels can read: record arrays whose rows are declared as classes."""

from collections.abc import Iterator
from functools import cache
from inspect import get_annotations
from typing import Any, Protocol, TypeVar, cast, overload

import numpy as np

_STORED_AS = {float: np.float64, int: np.int32, bool: np.bool_}
_attribute = object.__getattribute__


class Row:
    """Declares a table's fields by annotation. It is never instantiated."""

    # The fields that every step reads, if the row is wide. They share its first line of the cache.
    HOT = ""


R = TypeVar("R", bound=Row)
R_co = TypeVar("R_co", bound=Row, covariant=True)


class Table(Protocol[R_co]):
    """How the type checker sees a record array: rows by number, and columns by name."""

    @overload
    def __getitem__(self, key: int) -> R_co: ...
    @overload
    def __getitem__(self, key: slice) -> "Table[R_co]": ...
    @overload
    def __getitem__(self, key: object) -> Any: ...
    def __setitem__(self, key: object, value: object) -> None: ...
    def __iter__(self) -> Iterator[R_co]: ...
    def __len__(self) -> int: ...
    def __getattr__(self, column: str) -> Any: ...
    def __setattr__(self, column: str, values: object) -> None: ...


class _Record(np.void):  # type: ignore[misc]
    """One row, with its fields as attributes."""

    def __getattribute__(self, name: str) -> Any:
        fields = _attribute(self, "dtype").fields
        return self[name] if name in fields else _attribute(self, name)

    def __setattr__(self, field: str, value: Any) -> None:
        self[field] = value


class _Records(np.ndarray):
    """As `np.recarray`, whose attributes take longer to look up than a small network to step."""

    def __getattribute__(self, name: str) -> Any:
        plain = np.asarray(self)
        return plain[name] if name in (plain.dtype.fields or ()) else _attribute(self, name)

    def __setattr__(self, column: str, values: Any) -> None:
        np.asarray(self)[column] = values

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key] if isinstance(key, str) else np.ndarray.__getitem__(self, key)


def table(kind: type[R], rows: int) -> Table[R]:
    """A table of zeros."""
    return cast(Table[R], np.zeros(rows, _dtype(cast(Any, kind))).view(_Records))


def blank(like: Table[R], rows: int) -> Table[R]:
    """A table of zeros, of the same kind as another."""
    return cast(Table[R], np.zeros(rows, like.dtype).view(_Records))


def extended(kind: type[R], base: Table[Row]) -> Table[R]:
    """A copy of `base` with the further fields of `kind`, which are zero."""
    made = table(kind, len(base))
    for name in base.dtype.names:
        made[name] = base[name]
    return made


def joined(*tables: Table[R]) -> Table[R]:
    """The rows of several tables, one after another."""
    made = blank(tables[0], sum(map(len, tables)))
    np.concatenate(cast(Any, tables), out=cast(Any, made))
    return made


@cache
def _dtype(kind: type[Row]) -> np.dtype[Any]:
    fields = [
        (name, np.dtype(_STORED_AS[annotation]))
        for ancestor in reversed(kind.__mro__)
        for name, annotation in get_annotations(ancestor).items()
    ]
    # The widest first, so that alignment wastes no space in the processor's cache.
    hot = kind.HOT.split()
    fields.sort(key=lambda field: (field[0] not in hot, -field[1].itemsize))
    return np.dtype((_Record, np.dtype(fields, align=True)))
