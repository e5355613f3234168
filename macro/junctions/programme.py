"""The linear programme of the flux-maximising junction, which both scales solve.

    maximise Σ γᵢ   such that   0 ≤ γᵢ ≤ demandᵢ   and   Σᵢ shareᵢⱼ γᵢ ≤ supplyⱼ

Among equally good answers it takes the one whose least γᵢ / priorityᵢ is largest, then the next
least, and so on. Kernels cannot call a library's solver, so this is the simplex method.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import inlined
from macro.roads.rows import EXIT
from macro.roads.rules import MAXFLUX

if TYPE_CHECKING:  # So a change to the layout's code does not compile the time loop again.
    from macro.roads.layout import Layout

# A gain smaller than this, for each unit of flow that is moved, is rounding and counts as a tie.
TIE = 1e-11
# The tableau's first rows hold what each variable would gain, and whether it must stay at zero.
GAIN, BARRED, FIRST_CONSTRAINT = range(3)
# Its first column holds the values of the basic variables, and minus that of the objective.
VALUE, FIRST_FLOW = range(2)


class Programme(NamedTuple):
    """Room for one junction at a time. Each array is used from its start."""

    demands: Floats  # by inlet
    priorities: Floats
    flows: Floats  # the answer
    rising: Floats  # the priority of each inlet whose flow is not yet settled, and otherwise 0
    shares: Floats  # by inlet and exit
    exits: Ints  # their links
    supplies: Floats
    tableau: Floats
    basis: Ints  # by row of the tableau: the column of its variable


def blank_programme(inlets: int, exits: int) -> Programme:
    """Room for junctions up to this size."""
    rows = FIRST_CONSTRAINT + inlets + exits
    return Programme(
        np.zeros(inlets),
        np.zeros(inlets),
        np.zeros(inlets),
        np.zeros(inlets),
        np.zeros((inlets, exits)),
        np.zeros(exits, np.int64),
        np.zeros(exits),
        np.zeros((rows, FIRST_FLOW + 3 * inlets + exits)),
        np.zeros(rows, np.int64),
    )


def programme_for(layout: "Layout") -> Programme | None:
    """Room for the largest `maxflux` node, or None if there is none."""
    chosen = layout.nodes.rule == MAXFLUX
    if not chosen.any():
        return None
    inlets = layout.nodes.end_inlet - layout.nodes.first_inlet
    exits = np.bincount(layout.network.links.source, minlength=len(chosen))
    return blank_programme(int(inlets[chosen].max()), int(exits[chosen].max()))


@inlined
def clear(programme: Programme) -> None:
    """Forget the last junction."""
    for j in range(len(programme.exits)):
        programme.exits[j] = EXIT
        for i in range(len(programme.demands)):
            programme.shares[i, j] = 0.0


@inlined
def add_share(programme: Programme, inlet: int, link: int, share: float) -> None:
    """Send a part of the `inlet`-th road's traffic to a link, which is then an exit."""
    for j in range(len(programme.exits)):
        if programme.exits[j] == link or programme.exits[j] == EXIT:
            programme.exits[j] = link
            programme.shares[inlet, j] += share
            return


@inlined
def exit_count(programme: Programme) -> int:
    """How many exits have been added."""
    count = 0
    while count < len(programme.exits) and programme.exits[count] != EXIT:
        count += 1
    return count


@inlined
def maximise(programme: Programme, inlets: int, exits: int) -> None:
    """Set the flows of a junction with so many inlets and exits."""
    if _all_fits(programme, inlets, exits):
        for i in range(inlets):
            programme.flows[i] = programme.demands[i]
        return
    rows, columns = _start(programme, inlets, exits)
    _optimise(programme, rows, columns)
    # The total is now settled. Each round raises together all the flows that can still rise, and
    # leaves at least one of them at its limit.
    for _ in range(inlets):
        if not _add_level(programme, inlets, rows, columns):
            break
        columns += 1
        _optimise(programme, rows, columns)
        for i in range(inlets):
            programme.flows[i] -= programme.rising[i] * programme.tableau[GAIN, VALUE]
    for i in range(inlets):
        programme.flows[i] = min(max(programme.flows[i], 0.0), programme.demands[i])


@inlined
def _all_fits(programme: Programme, inlets: int, exits: int) -> bool:
    """Whether every exit can take all that is bound for it."""
    for j in range(exits):
        wanted = 0.0
        for i in range(inlets):
            wanted += programme.shares[i, j] * programme.demands[i]
        if wanted > programme.supplies[j]:
            return False
    return True


@inlined
def _start(programme: Programme, inlets: int, exits: int) -> tuple[int, int]:
    """Set up the tableau with no flow, and return its rows and columns in use."""
    tableau, slack = programme.tableau, FIRST_FLOW + inlets
    rows, columns = FIRST_CONSTRAINT + inlets + exits, slack + inlets + exits
    for row in range(rows):
        for column in range(columns + inlets):
            tableau[row, column] = 0.0
    for k in range(inlets + exits):
        row = FIRST_CONSTRAINT + k
        tableau[row, slack + k], programme.basis[row] = 1.0, slack + k
        if k < inlets:
            tableau[row, VALUE], programme.flows[k] = programme.demands[k], 0.0
            tableau[row, FIRST_FLOW + k] = tableau[GAIN, FIRST_FLOW + k] = 1.0
        else:
            tableau[row, VALUE] = programme.supplies[k - inlets]
            for i in range(inlets):
                tableau[row, FIRST_FLOW + i] = programme.shares[i, k - inlets]
    return rows, columns


@inlined
def _add_level(programme: Programme, inlets: int, rows: int, column: int) -> bool:
    """Make the objective a new variable, which adds to each unsettled flow by its priority.

    A flow's own variable then stands for what it has above that level. Return False if all flows
    are settled.
    """
    tableau, highest = programme.tableau, 0.0
    for i in range(inlets):
        programme.rising[i] = 0.0 if tableau[BARRED, FIRST_FLOW + i] else programme.priorities[i]
        highest = max(highest, programme.rising[i])
    if highest == 0:
        return False
    for i in range(inlets):
        programme.rising[i] /= highest
        for row in range(FIRST_CONSTRAINT, rows):
            tableau[row, column] += programme.rising[i] * tableau[row, FIRST_FLOW + i]
    for other in range(column):
        tableau[GAIN, other] = 0.0
    tableau[GAIN, column] = 1.0
    return True


@inlined
def _optimise(programme: Programme, rows: int, columns: int) -> None:
    """Pivot to the optimum by Bland's rule, then bar every variable that would lower it."""
    tableau = programme.tableau
    for _ in range(rows * columns):  # Far more than it takes. Rounding must not make it endless.
        entering = FIRST_FLOW
        while entering < columns and (tableau[BARRED, entering] or tableau[GAIN, entering] <= TIE):
            entering += 1
        if entering == columns:
            break
        _pivot(programme, rows, columns, entering)
    for column in range(FIRST_FLOW, columns):
        if tableau[GAIN, column] < -TIE:
            tableau[BARRED, column] = 1.0


@inlined
def _pivot(programme: Programme, rows: int, columns: int, entering: int) -> None:
    """Raise a variable until a basic one reaches zero, and exchange the two."""
    tableau, basis = programme.tableau, programme.basis
    leaving, least = GAIN, math.inf
    for row in range(FIRST_CONSTRAINT, rows):
        if tableau[row, entering] > TIE:
            ratio = max(tableau[row, VALUE], 0.0) / tableau[row, entering]
            if ratio < least or (ratio == least and basis[row] < basis[leaving]):
                leaving, least = row, ratio
    if leaving == GAIN:  # Demands bound every flow, so this gain was rounding.
        tableau[GAIN, entering] = 0.0
        return
    tableau[leaving, VALUE] = max(tableau[leaving, VALUE], 0.0)
    basis[leaving], divisor = entering, tableau[leaving, entering]
    for column in range(columns):
        tableau[leaving, column] /= divisor
    for row in range(rows):
        factor = tableau[row, entering]
        if row not in (leaving, BARRED) and factor != 0:
            for column in range(columns):
                tableau[row, column] -= factor * tableau[leaving, column]
