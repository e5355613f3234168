"""The roads, turns and detectors of a scenario, as a file of counts may name them."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

from macro.errors import InputError, listing, suggestion
from mesa_traffic.readers.files import File
from mesa_traffic.readers.values import clean_id, count
from mesa_traffic.scenario.schema import Scenario

_MOST_NAMED = 5


class _Ids:
    """Letter case, spaces and a spreadsheet's `.0` count only where they tell two ids apart."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = dict.fromkeys(ids)
        self._folded: dict[str, str] = {}
        for name in self.ids:
            key = _folded(name)
            self._folded[key] = "" if key in self._folded else name

    def find(self, label: str) -> str:
        return label if label in self.ids else self._folded.get(_folded(label), "")


def _folded(label: str) -> str:
    return " ".join(clean_id(label).casefold().split())


class Places:
    """Each method gives "" for what the network lacks, and keeps it for `warnings`."""

    def __init__(self, scenario: Scenario, file: File) -> None:
        self._network, self._file = scenario.network, file
        self._roads, self._nodes = _Ids(self._network.index), _Ids(self._network.nodes)
        self.detector_roads = {each.id: each.road for each in scenario.detectors}
        self.detectors = _Ids(self.detector_roads)
        self._between: dict[tuple[str, str], list[str]] = defaultdict(list)
        for road in scenario.roads:
            self._between[road.source, road.target].append(road.id)
        self._unknown: dict[str, int] = {}  # the line on which each is first named
        self._parallel: dict[str, int] = {}

    def road(self, label: str, line: int) -> str:
        """A road by its id."""
        return self._roads.find(label) or self._lacks(label, line)

    def detector(self, label: str, line: int) -> str:
        """A detector by its id."""
        return self.detectors.find(label) or self._lacks(label, line)

    def between(self, source: str, target: str, line: int) -> tuple[str, str]:
        """The road between two nodes or, failing that, the turn between two roads."""
        roads = self._between.get((self._nodes.find(source), self._nodes.find(target)), [])
        if len(roads) > 1:
            self._parallel.setdefault(f"{source} → {target}", line)
            return "", ""
        if roads:
            return roads[0], ""
        if road := self._roads.find(source):
            after = self.turn(road, target, line)
            return road if after else "", after
        return self._lacks(f"{source} → {target}", line), ""

    def turn(self, road: str, label: str, line: int) -> str:
        """The id of a road that follows another, by its own or by the node that it leads to."""
        network, after = self._network, self._roads.find(label)
        node = network.roads[network.index[road]].target
        if after and network.roads[network.index[after]].source == node:
            return after
        onward = self._between.get((node, self._nodes.find(label)), [])
        return onward[0] if len(onward) == 1 else self._lacks(f"{road} → {label}", line)

    def _lacks(self, label: str, line: int) -> str:
        self._unknown.setdefault(label, line)
        return ""

    def warnings(self, known: int) -> list[str]:
        """What was left out. A file is refused if that is more than its `known` places."""
        notes = []
        if self._unknown:
            first, line = next(iter(self._unknown.items()))
            advice = suggestion(first, islice(self._roads.ids, 20_000))
            if not advice.startswith("Did"):
                advice = f"Its roads are {listing(self._roads.ids, _MOST_NAMED)}."
            notes.append(
                f"{self._file.at(line)}: the network has no road, turn or detector "
                f"{listing(self._unknown, _MOST_NAMED)}. {advice}"
            )
        if self._parallel:
            notes.append(
                f"{self._file.at(min(self._parallel.values()))}: several roads lead "
                f"{listing(self._parallel, _MOST_NAMED)}. Name the one in a column 'road'."
            )
        if (lost := len(self._unknown) + len(self._parallel)) > known:
            share = f" That is {lost:,} of its {count(lost + known, 'place')}."
            raise InputError(" ".join(notes) + share)
        return [f"{note} Those counts are left out." for note in notes]
