"""New paths and new trips for the vehicles.

A vehicle that changes its path gets a new first leg too, which leads over the roads that it has
driven. So its path can be read as that of any other.
"""

from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Flags, Ints
from macro.compiled.jit import kernel
from macro.compiled.tables import Row, Table, joined, table
from macro.errors import InputError
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.rows import EXIT, Flow
from macro.roads.spare import Spare
from mesa_traffic.micro import transfer
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.rows import Booking, Trip
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.micro.seeding import departures
from mesa_traffic.simulation.diversion.lanes import lanes_beside, links_for
from mesa_traffic.simulation.diversion.pool import Shelf, leg_of
from mesa_traffic.simulation.diversion.traffic import Traffic, lots
from mesa_traffic.simulation.plan import Plan


class _Switch(Row):
    """A vehicle that takes another leg."""

    label: int
    leg: int
    first_leg: int  # until now, and then from now on
    hop: int
    forced: bool
    refused: bool  # the new path leads back to a node that it has passed


class Vehicles(Traffic):
    """The fleet's legs are all of the pool's."""

    def __init__(self, plan: Plan, scheduler: Scheduler) -> None:
        super().__init__(plan)
        self._scheduler, self._beside = scheduler, lanes_beside(plan.layout.wiring)
        self._rng = np.random.default_rng([plan.scenario.seed, 3])
        self._owed = 0.0  # the fraction of an agent that rounding carries along

    def reconsider(self, time: float) -> None:
        """Each is drawn with the chance that the advice gives. Nobody changes within a junction."""
        scheduler, fleet, pool = self._scheduler, self._scheduler.fleet, self.pool
        now, due = float(fleet.clock[0].time), int(fleet.clock[0].due)
        times = self.conditions.now(scheduler.record(now), self.base, fleet, time)
        link, slot = slots(fleet)
        started = np.append(self.asked.start, np.inf) < time + self.plan.scenario.rerouting.every
        at_home = due + np.flatnonzero(started[scheduler.roster.inflow[due:]])
        under_way = fleet.labels[slot[~self.base.wiring.ways[link]]]
        labels = np.concatenate([under_way, transfer.unseated(fleet), at_home])
        labels = labels[pool.goals[fleet.vehicles.leg[labels]] > 0]
        self._keep_shares()
        advice = self.adviser(times).advise(pool, fleet.vehicles.leg[labels], labels >= due)
        drawn = lots(labels, time) < advice.share
        if not drawn.any():
            return
        switches = table(_Switch, int(drawn.sum()))
        switches.label, switches.leg = labels[drawn], advice.better[drawn]
        switches.forced, switches.hop = advice.forced[drawn], fleet.vehicles.hop[switches.label]
        switches.first_leg = scheduler.roster.first_leg[switches.label]
        source, target = (np.array(self.base.links[end], np.int64) for end in ("source", "target"))
        passed = np.full(len(self.base.nodes), -1)
        shelf = pool.reserve(int(switches.hop.sum()))
        _splice(shelf, switches, source, target, passed, np.empty(switches.hop.max() + 1, np.int64))
        self._switch(switches[~switches.refused], wherever=False)

    def check_path(self, label: int, path: Sequence[str]) -> None:
        """Refuse a path that a vehicle cannot take from where it is."""
        fleet, network = self._scheduler.fleet, self.plan.network
        if label >= len(fleet.vehicles):
            raise InputError(
                f"there is no trip {label}. There are {len(fleet.vehicles):,}, from 0."
            )
        if (number := fleet.vehicles[label].leg) == EXIT:
            raise InputError(f"trip {label} has arrived")
        leg, roads = fleet.legs[number], [network.index[name] for name in path]
        waits, after = leg.link >= len(network.roads), fleet.legs[leg.next].link
        road = network.roads[after if waits else leg.link]
        if label >= fleet.clock[0].due:
            if network.roads[roads[0]].source != road.source:
                raise InputError(f"trip {label} starts at node {road.source!r}. Begin there.")
        elif path[0] != road.id:
            where = "waits to enter" if waits else "is on"
            raise InputError(f"trip {label} {where} road {road.id!r}. Begin the path with that.")
        link, slot = slots(fleet)
        if self.base.wiring.ways[link[fleet.labels[slot] == label]].any() and roads[1:2] != [after]:
            raise InputError(
                f"trip {label} is already turning onto road {network.roads[after].id!r}. "
                "Go on with that."
            )
        network.mix(network.classes.ids[leg.kind], roads, f"trip {label}")

    def set_path(self, label: int, path: Sequence[str]) -> None:
        """It keeps to that path, even if it used to re-route."""
        scheduler, pool, index = self._scheduler, self.pool, self.plan.network.index
        self._keep_shares()
        vehicle, first = (
            scheduler.fleet.vehicles[label],
            pool.legs[scheduler.roster[label].first_leg],
        )
        kind, hop, origin = int(first.kind), int(vehicle.hop), [int(first.link)]
        from_origin = origin[0] >= len(index)
        driven = [index[name] for name in scheduler.path(label)[: max(hop - from_origin, 0)]]
        leg = pool.chain([index[name] for name in path], kind)
        if from_origin and not hop:
            (leg,) = self.departing([leg], Spare())
        else:
            self.make_ready([leg], Spare())
            driven = origin * from_origin + driven
        scheduler.draws[label : label + 1] = 0
        switch = table(_Switch, 1)
        switch.label, switch.leg, switch.first_leg = label, leg, pool.chain(driven, kind, 0, leg)
        self._switch(switch, wherever=True)

    def _switch(self, switches: Table[_Switch], wherever: bool) -> None:
        """Give vehicles their legs, and lanes that suit those: if there is room, or `wherever`."""
        layout, old = self._layout(), self._scheduler.fleet
        fleet = transfer.with_legs(old, layout)
        legs = np.array(fleet.vehicles.leg)
        legs[switches.label] = switches.leg
        if fleet.streets:
            before, slot = slots(fleet)
            labels = fleet.labels[slot]
            link = links_for(layout.wiring, self._beside, before, legs[labels])
            if not wherever:
                full = self._lack_room(before, link)
                link[full], legs[labels[full]] = before[full], fleet.vehicles.leg[labels[full]]
                switches = switches[~np.isin(switches.label, labels[full])]
            self._recount(layout, legs, switches.label)
            if (link != before).any():
                fleet = transfer.reseated(fleet, link)
        moved = fleet.legs.link[switches.leg] != fleet.legs.link[fleet.vehicles.leg[switches.label]]
        fleet.vehicles.leg, self._scheduler.roster.first_leg[switches.label] = (
            legs,
            switches.first_leg,
        )
        self._scheduler.take_over(layout, transfer.requeued(fleet) if moved.any() else fleet)

    def _lack_room(self, before: Ints, link: Ints) -> Flags:
        """Which of the vehicles that would change lanes find those full."""
        links, changing = self._scheduler.fleet.links, np.flatnonzero(link != before)
        changing = changing[np.argsort(link[changing], kind="stable")]
        longest = self.plan.vehicle_length * self.plan.network.classes.lengths.max()
        room = np.maximum(links.length * links.lanes / longest, 1) - (links.tail - links.head)
        rank = np.arange(len(changing)) - np.searchsorted(link[changing], link[changing])
        full = np.zeros(len(link), bool)
        full[changing] = rank + 1 > room[link[changing]]
        return full

    def _recount(self, layout: Layout, legs: Ints, labels: Ints) -> None:
        """Move vehicles to the survey of their new turns. Their delay stays with the old ones."""
        fleet = self._scheduler.fleet
        link, slot = slots(fleet)
        own = np.isin(fleet.labels[slot], labels) & (layout.wiring.road[link] >= 0)
        link, slot, moved = link[own], slot[own], fleet.labels[slot[own]]
        along = layout.wiring.offset[link] + np.maximum(
            fleet.positions[fleet.clock[0].side, slot], 0
        )
        entry = fleet.clock[0].time - along / layout.links.speed[layout.wiring.road[link]]
        for sign, leg in ((-1, fleet.vehicles.leg[moved]), (1, legs[moved])):
            if fleet.streets:
                np.add.at(fleet.streets.counts.entered, layout.legs.turn[leg], sign)
                np.add.at(fleet.streets.counts.seconds, layout.legs.turn[leg], -sign * entry)

    def _layout(self) -> Layout:
        return self.base.carrying(self.pool.legs, np.arange(len(self.pool)), self.asked[:0])

    def _keep_shares(self) -> None:
        legs = self._scheduler.fleet.legs
        self.pool.legs.share[: len(legs)] = legs.share

    def _add(self, flows: Table[Flow]) -> None:
        scheduler, platoon, rounded = self._scheduler, self.plan.platoon, joined(flows)
        if (flows.trips / platoon % 1).any():
            rounded.trips[np.argmin(flows.kind)] += self._owed * platoon
        flow, times = departures(rounded, platoon)
        self._owed += float(flows.trips.sum()) / platoon - len(flow)
        trips, bookings = table(Trip, len(flow)), table(Booking, len(flow))
        trips.key, trips.arrival = self._rng.integers(2**31, size=len(flow)), np.nan
        trips.departure, trips.leg = times, flows.leg[flow]
        bookings.first_leg, bookings.inflow = trips.leg, len(self.asked) + flow
        layout = self._layout()
        fleet, order = transfer.with_trips(
            transfer.with_legs(scheduler.fleet, layout), layout, trips
        )
        scheduler.roster = joined(scheduler.roster, bookings)[order]
        scheduler.take_over(layout, fleet)

    def _widen(self, refinement: Refinement) -> None:
        plan, layout, old = self.plan, self._layout(), self._scheduler.fleet
        self._beside = lanes_beside(layout.wiring)
        fleet = transfer.refined(old, refinement, layout, plan.grid, plan.vehicle_length)
        self._scheduler.take_over(layout, fleet, refinement)


@kernel
def _splice(
    shelf: Shelf, switches: Table[_Switch], source: Ints, target: Ints, passed: Ints, links: Ints
) -> None:
    """Put the roads that each has driven in front of its new leg, unless it would circle."""
    for number, switch in enumerate(switches):
        leg = int(switch.first_leg)
        for hop in range(switch.hop):
            links[hop], leg = shelf.legs[leg].link, int(shelf.legs[leg].next)
            passed[source[links[hop]]] = number
        leg = int(switch.leg)
        while leg != EXIT and not switch.forced:
            switch.refused |= passed[target[shelf.legs[leg].link]] == number
            leg = int(shelf.legs[leg].next)
        leg, kind, goal = int(switch.leg), shelf.legs[switch.leg].kind, shelf.goals[switch.leg]
        for hop in range(0 if switch.refused else switch.hop):
            leg = leg_of(shelf, links[switch.hop - 1 - hop], leg, int(kind), int(goal))
        switch.first_leg = leg
