"""Trees of the fastest paths to one destination: Dijkstra's search backwards, compiled."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints, Numbers, spans
from macro.compiled.jit import inlined, kernel

END = -1  # in place of the next road


class Arcs(NamedTuple):
    """The ways to go on, sorted by the vertex that they lead to.

    A vertex is the end of one road, or of several that have the same ways to go on.
    """

    first: Ints  # by vertex, as is the end
    end: Ints
    tail: Numbers  # the vertex that an arc leaves
    road: Numbers  # the road that it drives
    seconds: Floats

    @classmethod
    def of(cls, tail: Ints, head: Ints, road: Ints, seconds: Floats, vertices: int) -> "Arcs":
        """Sort them."""
        order = np.argsort(head, kind="stable")
        numbers = tail[order].astype(np.int32), road[order].astype(np.int32)
        return cls(*spans(head[order], vertices), *numbers, seconds[order])


class Tree(NamedTuple):
    """What a search has found, by vertex, and its heap."""

    rest: Floats  # the seconds to the destination
    onward: Numbers  # the next road
    keys: Floats
    queued: Numbers

    @classmethod
    def over(cls, arcs: Arcs) -> "Tree":
        """Room for any search."""
        vertices, heap = len(arcs.first), len(arcs.first) + len(arcs.tail) + 1
        return cls(
            np.empty(vertices), np.empty(vertices, np.int32), np.empty(heap), np.empty(heap, "i4")
        )


@kernel
def grow(arcs: Arcs, roots: Ints, finishing: Floats, tree: Tree) -> None:
    """Search from the `roots`, at which a trip ends after their seconds in `finishing`."""
    for vertex in range(len(tree.rest)):
        tree.rest[vertex], tree.onward[vertex] = np.inf, END
    size = 0
    for root in roots:
        tree.rest[root] = finishing[root]
        size = _push(tree, size, finishing[root], root)
    while size:
        rest, head = tree.keys[0], np.uint32(tree.queued[0])
        size = _pop(tree, size)
        if rest > tree.rest[head]:
            continue
        for arc in range(np.uint64(arcs.first[head]), np.uint64(arcs.end[head])):
            tail, seconds = np.uint32(arcs.tail[arc]), rest + arcs.seconds[arc]
            if seconds < tree.rest[tail]:
                tree.rest[tail], tree.onward[tail] = seconds, arcs.road[arc]
                size = _push(tree, size, seconds, tail)


@inlined
def _push(tree: Tree, size: int, key: float, vertex: int) -> int:
    _rise(tree, size, key, vertex)
    return size + 1


@inlined
def _rise(tree: Tree, place: int, key: float, vertex: int) -> None:
    # Unsigned indices spare numba's test for negative ones.
    while place > 0:
        parent = (place - 1) >> 1
        here, above = np.uint64(place), np.uint64(parent)
        if tree.keys[above] <= key:
            break
        tree.keys[here], tree.queued[here] = tree.keys[above], tree.queued[above]
        place = parent
    tree.keys[np.uint64(place)], tree.queued[np.uint64(place)] = key, vertex


@inlined
def _pop(tree: Tree, size: int) -> int:
    """Let the gap at the top sink to a leaf, which takes no branch that could be mispredicted."""
    last, place = size - 1, 0
    key, vertex = tree.keys[last], tree.queued[last]
    tree.keys[last] = np.inf
    while 2 * place + 1 < last:
        left = 2 * place + 1
        child = left + (tree.keys[np.uint64(left + 1)] < tree.keys[np.uint64(left)])
        here, below = np.uint64(place), np.uint64(child)
        tree.keys[here], tree.queued[here] = tree.keys[below], tree.queued[below]
        place = child
    _rise(tree, place, key, vertex)
    return last
