"""Reading back a file that the product saved, which may have been damaged since."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from macro.errors import InputError
from mesa_traffic.readers.files import is_system_failure

_DAMAGE = (
    OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError,
    zipfile.BadZipFile, zlib.error,
)  # fmt: skip


@contextmanager
def naming_damage(file: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes a parser raise into one message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        if is_system_failure(error):
            raise
        raise InputError(
            f"{file} is damaged, or has been changed since it was saved ({error}). "
            "Restore it, or run the scenario again."
        ) from None
