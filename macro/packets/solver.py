"""The packet scheme, as Python sees it."""

import numpy as np

from macro.density.solver import Solver
from macro.packets import stepping
from macro.packets.state import initial_packets, numbering
from macro.roads.clock import is_before
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from macro.roads.rules import OWN


class PacketSolver(Solver):
    """A `Solver` whose `state` holds only the totals. It needs a layout without an `obstacle`."""

    def _prepare(self) -> None:
        state = self.state
        self._old = numbering(state)
        self.packets = initial_packets(state, self._old)
        self.state = state._replace(density=np.zeros(len(state.flux)))
        stepping.advance(self.packets, 0.0)  # Compile now, outside any timing.

    def _run(self, until: float) -> None:
        while is_before(self.packets.clock[0], until):
            self._threads.crew_size(0)  # Raises if the other scale has failed.
            stepping.advance(self.packets, until)
        self._show()

    def _show(self) -> None:
        """Copy the totals to `state`, from which they are recorded."""
        net, state, old = self.packets, self.state, self._old
        links, streams, branches = state.links, net.streams, net.branches
        state.density[old.cells] = net.density
        for name in state.clock.dtype.names:
            state.clock[name] = net.clock[name]
        for name in ("mass", "entered", "left", "seconds"):
            links[name][old.links] = streams[name]
        state.turns.mass[old.turns] = branches.mass / streams.volume[net.turns.link]
        state.turns.left[old.turns] = branches.left
        out = branches.exit == EXIT
        links.arrived[old.links[net.turns.link[out]]] = branches.left[out]
        links.arrival_sum[0], links.updates[0] = net.clock.arrival_sum[0], net.clock.updates[0]


def obstacle(layout: Layout) -> str | None:
    """What the packet scheme cannot serve in a layout, if anything."""
    network, legs = layout.network, layout.legs
    for found, name in (
        (layout.wiring.streets is not None, "signals or streets"),
        (network.classes.active, "classes or hesitation"),
        (legs.drawn.any() or (legs.fan > 1).any(), "turn shares or initial traffic"),
        (OWN in layout.nodes.rule, "a junction rule written in Python"),
    ):
        if found:
            return name
    return None
