"""Movements and signals: what the tables say, laid over what the geometry suggests."""

from collections import Counter, defaultdict
from dataclasses import replace

from macro.errors import listing
from mesa_traffic.readers.draft import MOST_A_LANE, Draft, Entry
from mesa_traffic.readers.gmns.controls import LIGHTS, SIGNS, Control, control
from mesa_traffic.readers.gmns.facilities import facility_at
from mesa_traffic.readers.gmns.folder import Folder
from mesa_traffic.readers.gmns.lanes import Approach
from mesa_traffic.readers.gmns.links import Links
from mesa_traffic.readers.gmns.movements import Movements, Pair, bay
from mesa_traffic.readers.gmns.signals import Lights
from mesa_traffic.readers.gmns.signs import Signs
from mesa_traffic.readers.gmns.timings import Green, Timing
from mesa_traffic.readers.streets import Role, Streets
from mesa_traffic.readers.streets.left_hand_lands import side_by_place
from mesa_traffic.readers.values import clean_id, count


class Junctions:
    """Fills a draft's movements and signals."""

    def __init__(
        self,
        folder: Folder,
        links: Links,
        movements: Movements,
        timings: dict[str, tuple[Timing, list[Green]]],
        draft: Draft,
    ) -> None:
        self._links, self._movements, self._timings, self._draft = links, movements, timings, draft
        self._from_map, self._centroids = folder.from_osm, set(draft.no_through)
        nodes = folder.rows("node")
        self._controls = {clean_id(row.raw("node_id")): control(row, draft) for row in nodes}
        rows = (row for own in movements.turns.values() for row in own)
        self._stated = {row.pair: row.control for row in rows if row.control}
        stated = [(draft.roads[road]["to"], kind) for (road, _), kind in self._stated.items()]
        stated += [(node, kind) for node, kind in self._controls.items() if kind]
        self._controlled = {node for node, kind in stated if kind != Control.NONE} | set(timings)
        self._leaving, self._arriving = draft.leaving(), defaultdict(list)
        for name, road in draft.roads.items():
            self._arriving[road["to"]].append(name)
        self._roads: dict[str, Entry] = {
            name: road | {"connector": True} if self._is_notional(road) else road
            for name, road in draft.roads.items()
        }
        self._roles = {name: self._role(name) for name in draft.roads}
        self._side = side_by_place(draft) or "right"
        mapped = replace(draft, roads=self._roads)
        self._streets = Streets(mapped, self._roles, left_hand=self._side == "left")
        self._entries: dict[Pair, Entry] = {}

    def build(self, approaches: dict[str, Approach]) -> None:
        """Add the movements and the signals."""
        draft, timings = self._draft, self._timings
        nodes = [node for node in self._arriving if node not in self._centroids]
        # A planning network says nothing of control, and its capacities allow for the junctions.
        if self._controlled or self._from_map:
            timed = self._add_timed({node: timings[node] for node in nodes if node in timings})
            lit = self._add_assumed([n for n in nodes if n not in timed and self._has_lights(n)])
            for node in nodes:
                if node not in timed and node not in lit:
                    self._add_unsignalled(node)
            draft.read.append(f"Traffic keeps {self._side}. Without signs, lesser roads give way.")
        elif self._movements.turns:
            draft.read.append("No table states a control, so nobody gives way or slows to turn.")
        self._add_pockets(approaches)
        self._movements.lay_over(self._entries)
        for (road, other), entry in self._entries.items():
            keys = {key: entry[key] for key in entry if entry[key] and key not in ("from", "to")}
            if keys and draft.roads[road]["to"] not in self._centroids:
                draft.movements.append({"from": road, "to": other, **keys})

    def _is_notional(self, road: Entry) -> bool:
        """Whether a link stands for many streets, and so has no place in a junction's geometry."""
        kind, ends = self._links.facility(road["id"]), {road["from"], road["to"]}
        if kind.connector or ends & self._controlled:
            return kind.connector
        to_centroid = kind.rank is None and bool(ends & self._centroids)
        return to_centroid or road.get("capacity", 0) > MOST_A_LANE

    def _role(self, name: str) -> Role:
        kind = self._links.facility(name)
        if kind.rank is None:
            kind = facility_at(self._roads[name]["speed"])
        return Role(rank=kind.rank or 0, motorway=kind.motorway)

    def _turns(self, node: str) -> list[Pair]:
        return [
            (road, other)
            for road in self._arriving[node]
            for other in self._leaving[node]
            if other not in self._roads[road].get("banned", ())
        ]

    def _keep(self, movements: list[Entry]) -> None:
        self._entries |= {(entry["from"], entry["to"]): entry for entry in movements}

    def _add_timed(self, timings: dict[str, tuple[Timing, list[Green]]]) -> set[str]:
        """Add the signals that the tables time, and return their nodes."""
        unlisted, timed = [], set()
        governed = Counter(timing for timing, _ in timings.values())
        for node, (timing, greens) in timings.items():
            turns = {pair: self._movements.turns.get(pair, []) for pair in self._turns(node)}
            lights = Lights(self._streets.junction(node), turns, timing, greens)
            if not (turns and lights.cycle):
                continue
            self._draft.signals.append(lights.signal(node, shared=governed[timing] > 1))
            self._keep(self._streets.signalled([node])[0])
            for pair in turns:
                self._entries.setdefault(pair, {})["gives_way_to"] = list(lights.foes.get(pair, ()))
            unlisted += lights.unlisted
            timed.add(node)
        if unlisted:
            self._draft.assumed.append(
                f"No phase serves the turns {listing(unlisted, 3)}. They go when their road does, "
                "and give way."
            )
        return timed

    def _has_lights(self, node: str) -> bool:
        turns, roads = self._turns(node), self._roads
        stated = {self._controls.get(node), *map(self._stated.get, turns)}
        return bool(stated & LIGHTS) and any(roads[a]["from"] != roads[b]["to"] for a, b in turns)

    def _add_assumed(self, nodes: list[str]) -> set[str]:
        """Add a plan for the signals that have none, and return their nodes."""
        before = len(self._draft.signals)
        for group in self._streets.groups(nodes):
            movements, signals = self._streets.signalled(group)
            self._keep(movements)
            self._draft.signals += signals
        if added := [signal["node"] for signal in self._draft.signals[before:]]:
            self._draft.assumed.append(
                f"No timing is given for {count(len(added), 'signal')} ({listing(added, 3)}), "
                "so a fixed plan is assumed."
            )
        unmapped = (node for node in nodes if not self._streets.junction(node).entries)
        self._draft.not_used(
            "signals with no timing, and no streets on a map to plan by", *unmapped
        )
        return set(nodes)

    def _add_unsignalled(self, node: str) -> None:
        kind, turns = self._controls.get(node), self._turns(node)
        stated = {pair: self._stated.get(pair) for pair in turns}
        if not {kind, *stated.values()} & SIGNS:
            self._keep(self._streets.unsignalled(node, circle=kind == Control.ROUNDABOUT))
            return
        rows = self._movements.turns
        ahead = [pair for pair in turns if any(row.type == "thru" for row in rows.get(pair, ()))]
        signs = Signs(self._streets.junction(node), self._roles, kind, stated, ahead)
        for road in self._arriving[node] if signs.roads else ():
            # The two directions of the major road are equal, whatever their classes.
            self._roles[road] = replace(self._roles[road], sign=signs.roads.get(road), rank=0)
        self._keep(self._streets.unsignalled(node))
        for pair in turns:
            self._entries.setdefault(pair, {}).update(signs.keys(pair))

    def _add_pockets(self, approaches: dict[str, Approach]) -> None:
        """Give each pocket to the turns on its side, until movements say more."""
        for name, approach in approaches.items():
            if not approach.pockets:
                continue
            road = self._roads[name]
            for turn in self._streets.junction(road["to"]).turns.get(name, ()):
                inside = turn.kind != "near"
                lengths = [
                    x for n, x in approach.pockets.items() if (n < approach.through[0]) == inside
                ]
                if lengths and turn.kind != "straight":
                    self._entries.setdefault(turn.pair, {}).update(bay(road, inside, max(lengths)))
