"""How kernels are compiled: no allocation, no GIL, and cached on disk."""

import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing. Without numba's runtime they also skip the atomic reference counting
# of every array at every call, which otherwise costs more than the physics.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from ((?:macro|mesa_traffic)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def inlined(function: Function) -> Function:
    """Mark a building block: compiled into the kernels that call it, and plain Python otherwise."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function)


def spliced(function: Function) -> Function:
    """Mark a kernel that is one large phase of a time loop, and is copied into that as source.

    numba compiles a function's callees once more for each level of calls, so this spares a level.
    """
    return _cached(function, inline="always")


def compile_for(function: Any, *arguments: Any) -> None:
    """Compile a kernel for such arguments, without calling it."""
    if is_jitted(function):  # It is not under NUMBA_DISABLE_JIT.
        function.compile(tuple(map(numba.typeof, arguments)))


def _cached(function: Function, **options: Any) -> Function:
    # numba watches only the kernel's own file, so the name of the cache covers the rest.
    function.__qualname__ += f"_{fingerprint(function.__module__):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


@cache
def fingerprint(module: str) -> int:
    """A checksum of a module and of all that it imports from the project, however indirectly."""
    file = Path(sys.modules[module].__file__ or ".")
    root = file.parents[module.count(".") + (file.stem == "__init__")]
    sources: dict[str, bytes] = {}
    unread = [module]
    while unread:
        if (name := unread.pop()) not in sources:
            sources[name], imported = _source(root, name)
            unread += imported
    return zlib.crc32(b"".join(sources[name] for name in sorted(sources)))


@cache
def _source(root: Path, module: str) -> tuple[bytes, list[str]]:
    """The text of a module under `root`, if it is one, and the modules that it may import."""
    path = root.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            text, imported = file.read_bytes(), []
            for package, names in _IMPORT.findall(text.decode()):
                imported += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
            return text, imported
    return b"", []
