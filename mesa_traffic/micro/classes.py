"""Set up the vehicles' classes: who is what, and what the links must allow for."""

from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Floats, Ints, places
from macro.compiled.jit import kernel
from macro.compiled.tables import Table, table
from macro.roads.laws import Law, law_on
from macro.roads.layout import Layout
from macro.roads.spacing import car_equivalents
from macro.roads.street_rows import NONE
from mesa_traffic.micro.rows import Driver, Drivers, FleetLink
from mesa_traffic.micro.seeding import whole_agents


def dealt_fans(mix: Sequence[tuple[int, float]], count: int) -> Ints:
    """One of these (fan, share) for each of a row of vehicles, with each fan evenly spread."""
    fans, shares = (np.array(column) for column in zip(*mix, strict=True))
    counts = whole_agents(shares * count)
    order = np.argsort((places(counts) + 0.5) / np.repeat(counts, counts), kind="stable")
    return np.repeat(fans, counts)[order]


def rested_drivers(
    layout: Layout, links: Table[FleetLink], legs: Ints, vehicle_length: float
) -> Drivers | None:
    """The drivers of vehicles that are on these legs. It also fits `links` to their classes."""
    classes = layout.network.classes
    if not classes.active:
        return None
    used = np.union1d(layout.legs.kind, [0][len(layout.legs) :]).astype(np.int64)
    lengths, gaps = classes.lengths[used], classes.gaps[used]
    links.sight *= max(lengths.max(), gaps.max() * (1 + classes.hesitation))
    _quickest_headways(layout.network.law, links, lengths, gaps)
    return Drivers(
        drivers_at_rest(layout, legs),
        layout.wiring.road != NONE,
        float(classes.hesitation),
        float(classes.relaxation),
        float(lengths.min()),
        float(lengths.max()),
        float(vehicle_length),
    )


def drivers_at_rest(layout: Layout, legs: Ints) -> Table[Driver]:
    """One for each of these legs."""
    rows, kinds, classes = table(Driver, len(legs)), layout.legs.kind[legs], layout.network.classes
    rows.length = rows.mean_length = classes.lengths[kinds]
    rows.rest = rows.caution = rows.mean_rest = classes.gaps[kinds]
    return rows


@kernel
def _quickest_headways(law: Law, links: Table[FleetLink], lengths: Floats, gaps: Floats) -> None:
    for link in links:
        least = np.inf
        for k in range(len(lengths)):
            least = min(least, car_equivalents(law_on(law, link), link, lengths[k], gaps[k], 0.0))
        link.headway *= least
