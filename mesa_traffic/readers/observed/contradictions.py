"""Counts that cannot all be true, whatever the demand."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from macro.errors import listing
from mesa_traffic.readers.observed.measured import FAULTY, Observed
from mesa_traffic.readers.times import HOUR
from mesa_traffic.scenario.schema import Scenario

GOOD_GEH = 5.0
_MOST_NAMED = 3


def geh(one: object, other: object) -> np.ndarray:
    """The GEH statistic of two flows in veh/h."""
    a, b = np.asarray(one, float), np.asarray(other, float)
    return np.asarray(np.sqrt(2 * (a - b) ** 2 / np.maximum(a + b, 1e-300)))


class _Balance(NamedTuple):
    """All the traffic of the places `part` is also counted at the places `whole`."""

    where: str
    part: list[str]
    whole: list[str]
    storage: float  # the vehicles that can stand between them


def merge_repeats(observed: Observed) -> Observed:
    """One row for each place and period."""
    table, key = observed.table, ["place", "start", "end"]
    if not table.duplicated(key).any():
        return observed
    groups = table.groupby(key, sort=False)
    low, high = (groups["count"].transform(end) for end in ("min", "max"))
    notes = []
    if (differ := high - low > 0.5).any():
        row = table[differ].iloc[0]
        notes.append(
            f"{observed.name} has counts that contradict each other: more than one for the same "
            f"period on {listing(table['place'][differ].unique(), 5)}, such as "
            f"{low[row.name]:,.6g} and {high[row.name]:,.6g} from "
            f"{observed.span(row['start'], row['end'])}. Their mean is used. If they are parts "
            "of one count, tell them apart in a column 'lane' or 'class'."
        )
    means = table.assign(**{name: groups[name].transform("mean") for name in ("count", "speed")})
    return replace(observed, table=means).keeping(~table.duplicated(key), *notes)


def check_balances(observed: Observed, scenario: Scenario) -> Observed:
    """Warn where vehicles appear or vanish. A place that only ever counts 0 there is dead."""
    table = observed.table
    rows = table[(table["detector"] == "") & table["count"].notna()]
    counts = rows.pivot_table("count", ["start", "end"], "place")
    dead: dict[str, None] = {}
    faults = []
    for balance in _balances(scenario, rows):
        both = counts[[*balance.part, *balance.whole]].dropna()
        hours = sum(end - start for start, end in both.index) / HOUR
        part, whole = (float(both[side].to_numpy().sum()) for side in (balance.part, balance.whole))
        if part <= whole + balance.storage or geh(part / hours, whole / hours) < GOOD_GEH:
            continue
        if observed.may_fail and (silent := [p for p in balance.whole if not counts[p].sum()]):
            dead |= dict.fromkeys(silent)
        else:
            text = (
                f"{balance.where}, {part:,.0f} vehicles on {listing(balance.part, 4)} against "
                f"{whole:,.0f} on {listing(balance.whole, 4)}"
            )
            faults.append((whole - part, text))
    notes = []
    if dead:
        notes.append(
            f"{observed.name}: the detector on {listing(dead)} seems dead. It counts 0 throughout, "
            "though the counts beside it show traffic, so it is left out."
        )
    if faults:
        more = f"; and {len(faults) - _MOST_NAMED:,} more" * (len(faults) > _MOST_NAMED)
        cause = "as no trip starts or ends" if scenario.demand else "unless trips start or end"
        notes.append(
            f"{observed.name} has counts that contradict each other, {cause} "
            f"between them: {'; '.join(text for _, text in sorted(faults)[:_MOST_NAMED])}{more}. "
            "Check them, or look for a road or a zone that the network lacks."
        )
    return observed.using(table["place"].isin(dead), FAULTY, *notes)


def _balances(scenario: Scenario, rows: pd.DataFrame) -> Iterator[_Balance]:
    network = scenario.network
    counted = set(rows["road"][rows["next_road"] == ""])
    turns: dict[str, dict[str, str]] = defaultdict(dict)
    for road, after, place in set(zip(rows["road"], rows["next_road"], rows["place"], strict=True)):
        if after:
            turns[road][after] = place
    sources, sinks = _trip_ends(scenario)
    for road in sorted(counted & turns.keys()):
        number, places = network.index[road], sorted(turns[road].values())
        yield _Balance(f"on road {road!r}", places, [road], 0.0)
        exits = {network.roads[k].id for k in network.exits[number]}
        if exits <= turns[road].keys() and network.roads[number].target not in sinks:
            yield _Balance(f"on road {road!r}", [road], places, 0.0)
    arriving = defaultdict(list)
    for each in network.roads:
        arriving[each.target].append(each.id)
    for node in sorted({network.roads[network.index[road]].target for road in counted}):
        leaving = [network.roads[k] for k in network.leaving.get(node, ())]
        storage = sum(road.length * road.lanes for road in leaving) / network.jam_spacing
        into, out = arriving[node], [road.id for road in leaving]
        for part, whole, ends in ((into, out, sinks), (out, into, sources)):
            if out and node not in ends and counted.issuperset(whole) and counted & set(part):
                yield _Balance(f"at node {node!r}", sorted(counted & set(part)), whole, storage)


def dead_ends(scenario: Scenario) -> set[str]:
    """The nodes at the edge of a network: those that traffic cannot pass, or only turn round at."""
    before, after = defaultdict(set), defaultdict(set)
    for road in scenario.roads:
        after[road.source].add(road.target)
        before[road.target].add(road.source)
    nodes = scenario.network.nodes
    return {n for n in nodes if not before[n] or not after[n] or len(before[n] | after[n]) == 1}


def _trip_ends(scenario: Scenario) -> tuple[set[str], set[str]]:
    """The nodes at which traffic may start, and those at which it may end."""
    network = scenario.network
    roads = dict(zip(network.index, network.roads, strict=True))
    sources, sinks = set(scenario.no_through), set(scenario.no_through)
    sinks |= {r.target for r, exits in zip(network.roads, network.exits, strict=True) if not exits}
    if not scenario.demand:
        sources |= (edge := dead_ends(scenario))
        sinks |= edge
    for flow in scenario.demand:
        first, last = (flow.path[0], flow.path[-1]) if flow.path else (flow.from_road, flow.to_road)
        sources.add(roads[first].source if first else flow.source or "")
        sinks.add(roads[last].target if last else flow.target or "")
    return sources, sinks
