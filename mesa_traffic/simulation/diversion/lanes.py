"""Changing lanes for a new path."""

import numpy as np

from macro.compiled.arrays import Ints
from macro.roads.wiring import Wiring


def lanes_beside(wiring: Wiring) -> Ints:
    """By branch: its own link if that carries its lane use, or else one beside it that does."""
    if (streets := wiring.streets) is None:
        return np.zeros(0, np.int64)
    sections = streets.sections
    beside = np.repeat(np.arange(len(sections)), sections.end_branch - sections.first_branch)
    first, abreast = sections.first_branch.tolist(), dict[tuple[int, int], set[int]]()
    for (road, _), stages in wiring.lanes.items():
        for number, links in enumerate(stages):
            abreast.setdefault((road, number), set()).update(links)
    for (road, use), stages in wiring.lanes.items():
        for number, links in enumerate(stages):
            for other in abreast[road, number].difference(links):
                beside[first[other] + use] = min((abs(link - other), link) for link in links)[1]
    return beside


def links_for(wiring: Wiring, beside: Ints, links: Ints, legs: Ints) -> Ints:
    """Where the traffic on these links belongs if it takes these legs of the same roads."""
    links = np.array(links, dtype=np.int64)
    if (streets := wiring.streets) is not None:
        own = wiring.is_divided[links] & ~wiring.ways[links]
        links[own] = beside[
            streets.sections.first_branch[links[own]] + streets.lane_uses[legs[own]]
        ]
    return links
