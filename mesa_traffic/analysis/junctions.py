"""The table of movements at signals and street nodes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from macro.compiled.arrays import Ints
from macro.compiled.tables import joined
from macro.measure.survey import Survey
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from mesa_traffic.analysis.tables import labels
from mesa_traffic.simulation.plan import Plan

LEVELS = "ABCDEF"
# The most seconds of delay at levels A to E, by the Highway Capacity Manual.
AT_SIGNALS, ELSEWHERE = (10, 20, 35, 55, 80), (10, 15, 25, 35, 50)
_FEWEST = 0.01  # vehicles: a mean over less is a mean over a density's trace


def junction_table(
    plan: Plan, surveys: Mapping[str, Survey], layouts: Mapping[str, Layout]
) -> pd.DataFrame:
    """A row for each scale and movement that any path takes or might take, node by node."""
    network, numbers = plan.network, {scale: _surveyed(layouts[scale]) for scale in surveys}
    vehicles, lost, queue = (
        np.concatenate([survey[field][numbers[scale]] for scale, survey in surveys.items()])
        for field in range(len(Survey._fields))
    )
    rows = joined(*(layouts[scale].turns[own] for scale, own in numbers.items()))
    nodes, counts = network.links.target[rows.link], list(map(len, numbers.values()))
    delay = np.maximum(lost, 0) / np.where(vehicles > _FEWEST, vehicles, np.nan)
    signalised = np.isin(nodes, [network.nodes[signal.node] for signal in plan.scenario.signals])
    level = np.where(
        signalised, *(np.searchsorted(most, delay) for most in (AT_SIGNALS, ELSEWHERE))
    )
    # A movement that nobody has passed is at F if some have waited that long, and else unrated.
    level[np.isnan(delay) & (lost <= AT_SIGNALS[-1])] = len(LEVELS)
    columns = {
        "scale": labels(list(surveys), np.repeat(np.arange(len(surveys)), counts)),
        "node": labels(list(network.nodes), nodes),
        "road": labels(list(network.index), rows.link),
        "next_road": labels(list(network.index), rows.exit),
        "vehicles": vehicles,
        "delay": np.where(delay < 1e-6, 0.0, delay),  # Less is rounding.
        "longest_queue": queue,
        "level_of_service": labels([*LEVELS, None], level),
    }
    return pd.DataFrame(columns)


def _surveyed(layout: Layout) -> Ints:
    turns, streets = layout.turns, layout.wiring.streets
    surveyed = streets.sections.surveyed[turns.link] if streets else False
    numbers = np.flatnonzero(surveyed & (turns.exit != EXIT))
    return numbers[np.argsort(layout.links.target[turns.link[numbers]], kind="stable")]


def no_junctions() -> pd.DataFrame:
    """The table of a network without signals or movements."""
    text, numbers = labels([], []), np.zeros(0)
    columns = dict.fromkeys(("scale", "node", "road", "next_road"), text)
    measures = dict.fromkeys(("vehicles", "delay", "longest_queue"), numbers)
    return pd.DataFrame({**columns, **measures, "level_of_service": text})


def worst_movements(table: pd.DataFrame, most: int = 5) -> list[dict[str, object]]:
    """Those with the longest delay at the finest scale, of all that a whole vehicle has passed."""
    finest = table[table["scale"].isin(table["scale"][:1]) & (table["vehicles"] >= 0.5)]
    return list(finest[finest["delay"] >= 0.5].nlargest(most, "delay").to_dict("records"))
