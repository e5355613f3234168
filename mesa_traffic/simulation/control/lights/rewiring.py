"""Carry the lights over into a layout that has gained turns."""

import numpy as np

from mesa_traffic.simulation.control.lights.rows import FAR, Board
from mesa_traffic.simulation.control.lights.wires import Lights


def carry_over(old: Lights, before: Board, new: Lights, after: Board) -> dict[int, int]:
    """Fill the new board's greens. Return the new first row of each old light in use, by its own.

    A light that is new has had no traffic, so it needs no past.
    """
    known = {turn: light for light, turns in enumerate(old.members) for turn in turns}
    wires, numbers = new.wires, {}
    for number in np.flatnonzero(after.controllers.in_charge).tolist():
        head, controller = wires.heads[number], after.controllers[number]
        count = head.end_light - head.first_light
        for k, light in enumerate(range(head.first_light, head.end_light)):
            rows = after.greens[wires.live[light].first_green : wires.live[light].end_green]
            source, mask = (
                head.by_light + phase * count + k for phase in (controller.source, controller.mask)
            )
            if same := [known[turn] for turn in new.members[light] if turn in known]:
                live = old.wires.live[same[0]]
                rows[:] = before.greens[live.first_green : live.end_green]
                numbers[int(live.first_green)] = int(wires.live[light].first_green)
            elif wires.goes[source] and wires.goes[mask]:
                rows[-2] = controller.since + wires.late[source], FAR
    return numbers
