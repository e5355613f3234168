"""What both scales do alike when their traffic changes: find the legs, and room for them."""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.tables import Table, joined
from macro.roads.classes import CAR
from macro.roads.layout import Layout, flow_table, next_links
from macro.roads.refinement import Refinement
from macro.roads.rows import EXIT, Flow, Leg
from macro.roads.spare import Spare
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.simulation.diversion.advice import Adviser
from mesa_traffic.simulation.diversion.conditions import Conditions, Times
from mesa_traffic.simulation.diversion.pool import Pool
from mesa_traffic.simulation.plan import Plan

GOLDEN = (5**0.5 - 1) / 2


class Change(NamedTuple):
    """What the densities on the roads did at one time, by leg and in the order of the legs."""

    time: float
    leg: Ints
    better: Ints
    share: Floats


class Journeys(NamedTuple):
    """One scale's trips so far, in its own legs."""

    layout: Layout  # for its turns and links
    legs: Table[Leg]
    asked: Table[Flow]  # by inflow, on the paths that they were given
    names: list[str | None]  # of the inflows that were added
    # For the densities: the pieces into which re-routing has cut the inflows, and what came after.
    departed: Table[Flow]
    inflow: Ints
    changes: list[Change]

    @classmethod
    def planned(cls, plan: Plan) -> "Journeys":
        """Those of a run in which no path changes."""
        flows = plan.layout.flows
        return cls(plan.layout, plan.layout.legs, flows, [], flows, np.arange(len(flows)), [])


class Traffic(ABC):
    """`base` has the plan's legs, and all the turns and origins that have been needed since."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.base, self.pool = plan, plan.layout, Pool(plan.layout)
        self.asked, self.names = plan.layout.flows, list[str | None]()
        self.goals, self.arrivals = dict(plan.goals), deepcopy(plan.arrivals)
        self.conditions = Conditions(plan.network)
        self.rewirings = 0  # the times that links, turns or fans were added

    @abstractmethod
    def reconsider(self, time: float) -> None:
        """Let the trips that re-route do so, with those that depart before they next could."""

    def journeys(self) -> Journeys:
        """As they stand. Later changes leave them as they are."""
        asked, inflow = self.asked, np.arange(len(self.asked))
        return Journeys(self.base, self.pool.legs, asked, [*self.names], asked, inflow, [])

    def add(self, demand: Demand) -> None:
        """Add trips, on their shortest paths at free flow."""
        network, pool, router = self.plan.network, self.pool, self.plan.router
        self._keep_shares()
        routing = router.route([demand], 1.0, self.arrivals, self.goals)
        ways = [
            (inflow.path, inflow.follow_turns, network.classes.ids.index(inflow.kind or CAR), goal)
            for inflow, goal in zip(routing.inflows, routing.goals, strict=True)
        ]
        if not ways:
            return
        first, kinds, fans = {}, set(np.unique(pool.legs.kind).tolist()), pool.legs.drawn.sum()
        for way in dict.fromkeys(ways):
            path, follow_turns, kind, goal = way
            roads = [network.index[name] for name in path]
            tail = pool.fan(roads.pop(), kind) if follow_turns else EXIT
            first[way] = pool.chain(roads, kind, goal, tail)
        self.rewirings += bool(pool.legs.drawn.sum() > fans)
        new_class = not kinds.issuperset(kind for _, _, kind, _ in first)
        legs = self.departing(list(first.values()), router.spare(routing, self.goals), new_class)
        on_origin = dict(zip(first, legs, strict=True))
        flows = flow_table(routing.inflows, pool.legs, np.array([on_origin[way] for way in ways]))
        self._add(flows)
        self.asked = joined(self.asked, flows)
        self.names += [demand.name] * len(flows)

    def departing(self, first: list[int], spare: Spare, anew: bool = False) -> list[int]:
        """The legs on origins that lead to these, in a layout that is ready for all of them."""
        pool, roads = self.pool, self.pool.legs.link[first].tolist()
        entries = {*roads} - {*self.base.routes.entry_roads.tolist()}
        self.make_ready(first, spare.union(Spare(entry_roads=frozenset(entries))), anew)
        origins = self.base.routes.entry_roads.tolist()
        legs = [
            pool.chain(
                [self.base.road_count + origins.index(road)],
                int(pool.legs.kind[leg]),
                int(pool.goals[leg]),
                leg,
            )
            for leg, road in zip(first, roads, strict=True)
        ]
        self.make_ready(legs, Spare())
        return legs

    def make_ready(self, first: list[int], spare: Spare, anew: bool = False) -> None:
        """Widen the layout if it lacks anything that is in `spare`, or that these legs lead to."""
        base, legs = self.base, self.pool.legs
        new = self.pool.with_all_after(np.array(first))
        new = new[new >= len(base.legs)]
        links, exits = legs.link[new], next_links(legs)[new]
        lacking = ~base.is_ready_for(links, exits)
        turns = set(zip(links[lacking].tolist(), exits[lacking].tolist(), strict=True))
        on_roads = frozenset(turn for turn in turns if turn[0] < base.road_count)
        spare = spare.union(Spare(on_roads, frozenset(road for _, road in turns - on_roads)))
        if anew or base.spare.union(spare) != base.spare:
            self.base = base.widened(spare)
            self._widen(Refinement(base, self.base))
            self.rewirings += 1

    def adviser(self, times: Times) -> Adviser:
        """For these times."""
        return Adviser(self.plan.router, self.base, list(self.goals), times)

    @abstractmethod
    def _keep_shares(self) -> None:
        """Copy the solver's turn shares, which actions may have changed, to the pool."""

    @abstractmethod
    def _add(self, flows: Table[Flow]) -> None:
        """Give the solver these flows, which come after those in `asked`."""

    @abstractmethod
    def _widen(self, refinement: Refinement) -> None:
        """Move the solver onto the new `base`."""


def lots(numbers: Ints, time: float) -> Floats:
    """A draw from 0 to 1 for each. Any run of numbers gets draws that are spread evenly."""
    return np.asarray((numbers * GOLDEN + time * 2**0.5) % 1)
