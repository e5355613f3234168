"""What a layout keeps ready for traffic that may change its path."""

from typing import NamedTuple


class Spare(NamedTuple):
    """Turns and origins that any path may use, whether or not one does from the start."""

    turns: frozenset[tuple[int, int]] = frozenset()  # (road, next road or EXIT)
    entry_roads: frozenset[int] = frozenset()

    def union(self, other: "Spare") -> "Spare":
        """All that is in either."""
        return Spare(self.turns | other.turns, self.entry_roads | other.entry_roads)
