"""What goes to the browser."""

from typing import Any, NamedTuple

from numpy.typing import NDArray


class Message(NamedTuple):
    """JSON and binary arrays."""

    content: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
