"""Trees of the fastest paths to one destination: Dijkstra's search backwards, compiled."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints, Numbers, spans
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
    sole: Flags  # whether it is the only one to leave its tail

    @classmethod
    def of(cls, tail: Ints, head: Ints, road: Ints, seconds: Floats, vertices: int) -> "Arcs":
        """Sort them."""
        order = np.argsort(head, kind="stable")
        numbers = tail[order].astype(np.int32), road[order].astype(np.int32)
        sole = np.bincount(tail, minlength=vertices)[tail[order]] == 1
        return cls(*spans(head[order], vertices), *numbers, seconds[order], sole)


class Heap(NamedTuple):
    """A binary heap, with the least key first. Its user keeps count of its size."""

    keys: Floats
    queued: Numbers

    @classmethod
    def for_up_to(cls, size: int) -> "Heap":
        """An empty one."""
        return cls(np.empty(size + 1), np.empty(size + 1, np.int32))


class Tree(NamedTuple):
    """What a search has found, by vertex, and its heap."""

    rest: Floats  # the seconds to the destination
    onward: Numbers  # the next road
    beyond: Floats  # the seconds from the end of that road
    heap: Heap
    settled: Numbers  # a stack of vertices that need no place in the heap

    @classmethod
    def over(cls, arcs: Arcs) -> "Tree":
        """Room for any search."""
        vertices = len(arcs.first)
        heap = Heap.for_up_to(vertices + len(arcs.tail))
        found = np.empty(vertices), np.empty(vertices, np.int32), np.empty(vertices)
        return cls(*found, heap, np.empty(vertices + 1, np.int32))


@kernel
def grow(arcs: Arcs, roots: Ints, finishing: Floats, tree: Tree) -> None:
    """Search from the `roots`, at which a trip ends after their seconds in `finishing`."""
    size = plant(roots, finishing, tree)
    while size:
        size = settle_nearest(arcs, tree, size)


@inlined
def plant(roots: Ints, finishing: Floats, tree: Tree) -> int:
    """Begin such a search, and return the size of its heap."""
    for vertex in range(len(tree.rest)):
        tree.rest[vertex], tree.onward[vertex] = np.inf, END
    size = 0
    for root in roots:
        tree.rest[root], tree.beyond[root] = finishing[root], -1.0
        size = push(tree.heap, size, finishing[root], root)
    return size


@inlined
def settle_nearest(arcs: Arcs, tree: Tree, size: int) -> int:
    """Take one vertex off the heap. All that is nearer than the heap's first is then final."""
    tree.settled[0] = head = tree.heap.queued[0]
    waiting = 1 if tree.heap.keys[0] <= tree.rest[np.uint32(head)] else 0
    size = pop(tree.heap, size)
    while waiting:
        size, waiting = _reach_back(arcs, tree, size, waiting - 1)
    return size


@inlined
def _reach_back(arcs: Arcs, tree: Tree, size: int, top: int) -> tuple[int, int]:
    """Try the arcs into the vertex on top of the stack. Return the sizes of heap and stack."""
    head = np.uint32(tree.settled[np.uint64(top)])
    rest = tree.rest[head]
    for arc in range(np.uint64(arcs.first[head]), np.uint64(arcs.end[head])):
        tail, seconds = np.uint32(arcs.tail[arc]), rest + arcs.seconds[arc]
        if seconds < tree.rest[tail]:
            tree.rest[tail], tree.onward[tail], tree.beyond[tail] = seconds, arcs.road[arc], rest
            if arcs.sole[arc]:  # No other way could prove faster.
                tree.settled[np.uint64(top)] = tail
                top += 1
            else:
                size = push(tree.heap, size, seconds, int(tail))
        elif seconds == tree.rest[tail]:
            # Of equal roads the one that ends nearest and then the last, which is SciPy's choice.
            later = rest == tree.beyond[tail] and arcs.road[arc] > tree.onward[tail]
            if rest < tree.beyond[tail] or later:
                tree.onward[tail], tree.beyond[tail] = arcs.road[arc], rest
    return size, top


@inlined
def push(heap: Heap, size: int, key: float, vertex: int) -> int:
    """Add a vertex, and return the new size."""
    _rise(heap, size, key, vertex)
    return size + 1


@inlined
def _rise(heap: Heap, place: int, key: float, vertex: int) -> None:
    # Unsigned indices spare numba's test for negative ones.
    while place > 0:
        parent = (place - 1) >> 1
        here, above = np.uint64(place), np.uint64(parent)
        if heap.keys[above] <= key:
            break
        heap.keys[here], heap.queued[here] = heap.keys[above], heap.queued[above]
        place = parent
    heap.keys[np.uint64(place)], heap.queued[np.uint64(place)] = key, vertex


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove the first, and return the new size."""
    # The gap sinks all the way to a leaf, which takes no branch that could be mispredicted.
    last, place = size - 1, 0
    key, vertex = heap.keys[last], heap.queued[last]
    heap.keys[last] = np.inf
    while 2 * place + 1 < last:
        left = 2 * place + 1
        child = left + (heap.keys[np.uint64(left + 1)] < heap.keys[np.uint64(left)])
        here, below = np.uint64(place), np.uint64(child)
        heap.keys[here], heap.queued[here] = heap.keys[below], heap.queued[below]
        place = child
    _rise(heap, place, key, vertex)
    return last
