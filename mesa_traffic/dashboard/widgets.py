"""The two parts that live in the browser: the stage with its canvases, and the file picker."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import traitlets

from macro.errors import InputError
from mesa_traffic.dashboard import uploads
from mesa_traffic.dashboard.message import Message

STATIC = Path(__file__).parent / "static"
_SCRIPTS = (
    "draw roads streets dots maps gestures charts spacetime stations playback status cards stage"
)


def static(*names: str) -> str:
    """Packaged files as one text. A widget's script is one module, and cannot import others."""
    return "\n".join((STATIC / name).read_text(encoding="utf-8") for name in names)


class Stage(anywidget.AnyWidget):
    """The playback controls, the maps and the charts."""

    _esm = static(*(f"{name}.js" for name in _SCRIPTS.split()))
    # State, not a message, so that a view that appears during a long wait shows it too.
    busy = traitlets.Dict().tag(sync=True)

    def show(self, message: Message) -> None:
        """Send a message, with its arrays as they lie in memory."""
        content, arrays = message
        if content["type"] == "busy":
            self.busy = content
            return
        kinds = [(name, array.dtype.name) for name, array in arrays.items()]
        buffers = [np.ascontiguousarray(array).tobytes() for array in arrays.values()]
        self.send({**content, "arrays": kinds}, buffers)


class Picker(anywidget.AnyWidget):
    """A button that uploads files, in pieces small enough for any server's messages."""

    _esm = static("picker.js")
    limit = traitlets.Int(uploads.MAX_UPLOAD).tag(sync=True)

    def __init__(
        self, on_files: Callable[[dict[str, bytes]], None], on_error: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._on_files, self._on_error = on_files, on_error
        self._files: dict[str, bytearray] = {}
        self.on_msg(self._receive)

    def _receive(self, _: Any, content: Any, buffers: list[Any]) -> None:
        try:
            match content:
                case {"type": "begin", "names": list(names), "size": int(size)}:
                    self._files = {}
                    uploads.check_upload(names := [str(name) for name in names], size)
                    self._files = {name: bytearray() for name in names}
                case {"type": "piece", "name": str(name)} if name in self._files:
                    self._files[name] += b"".join(buffers)
                    uploads.check_upload(list(self._files), sum(map(len, self._files.values())))
                case {"type": "end"} if self._files:
                    received, self._files = self._files, {}
                    self._on_files({name: bytes(data) for name, data in received.items()})
                case {"type": "unreadable", "name": str(name)}:
                    raise InputError(f"{name}: the browser cannot read it. Zip a folder first.")
        except InputError as error:
            self._files = {}
            self._on_error(str(error))
