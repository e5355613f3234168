"""The finished runs of a sweep, kept on disk as they arrive."""

import json
import os
from pathlib import Path
from typing import Any

from macro.errors import InputError


class Journal:
    """Rows by the key of their job, one JSON line each. Without a folder nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self.rows: dict[str, dict[str, Any]] = {}
        self._file = None if folder is None else folder / "journal.jsonl"
        if self._file is None:
            return
        self._append(b"")  # Learn now, and not after the first run, that the folder is unusable.
        content = self._file.read_bytes()
        for line in content.splitlines():
            try:
                entry = json.loads(line)
                self.rows[entry["key"]] = dict(entry["row"])
            except (ValueError, KeyError, TypeError):
                continue  # Torn by a crash, so that run is done again.
        if content and not content.endswith(b"\n"):
            self._append(b"\n")

    def add(self, key: str, row: dict[str, Any]) -> None:
        """Keep a row, such that it outlives this process."""
        self._append(json.dumps({"key": key, "row": row}).encode() + b"\n")

    def _append(self, content: bytes) -> None:
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("ab") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"cannot write {self._file}: {error.strerror}. Choose another folder with --out."
            ) from None
