"""SUMO itself says which lights `signals.add.xml` makes it show."""

import subprocess
from pathlib import Path
from xml.etree.ElementTree import parse

import numpy as np
import pytest

import mesa_traffic as mt
from tests.readers.sumo.writing import tag

BIN = Path(pytest.importorskip("sumo").SUMO_HOME) / "bin"
BEGIN, SWITCH = 1003, 400
# One light governs both B and C. Its links are those of the ways across, and then the street's.
STATES = ("rGrG", "ryry", "rrrr", "GrGr", "yryr", "rrrr")


def program(name, greens, **keys):
    durations = (greens[0], 3, 1, greens[1], 3, 1)
    limits = {"minDur": 5, "maxDur": 60} if keys.get("type") == "actuated" else {}
    # With so long a gap, every green lasts its maximum.
    gap = tag("param", key="max-gap", value=50) if limits else ""
    phases = (
        tag("phase", state=state, duration=duration, **(limits if "G" in state else {}))
        for state, duration in zip(STATES, durations, strict=True)
    )
    return tag("tlLogic", gap, *phases, id="both", programID=name, **{"type": "static"} | keys)


PROGRAMS = {
    "static": program("own", (45, 45), offset=11),
    "actuated": program("own", (45, 45), type="actuated"),
    "by time of day": program("early", (45, 45))
    + program("late", (30, 60))
    + tag(
        "WAUT",
        tag("wautSwitch", time=BEGIN + SWITCH, to="late"),
        id="day",
        refTime=0,
        startProg="early",
    )
    + tag("wautJunction", wautID="day", junctionID="both"),
}


def run(folder, line):
    subprocess.run([BIN / line.split()[0], *line.split()[1:]], cwd=folder, check=True)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sumo")
    places = {"A": (0, 0), "B": (300, 0), "C": (360, 0), "D": (600, 0)}
    places |= {"E": (300, 200), "F": (300, -200), "G": (360, 200), "H": (360, -200)}
    lit = {"type": "traffic_light", "tl": "both"}
    nodes = (
        tag("node", id=n, x=x, y=y, **lit if n in "BC" else {}) for n, (x, y) in places.items()
    )
    edges = (
        tag("edge", id=a + b, from_=a, to=b) for a, b in ("AB", "BC", "CD", "EB", "BF", "GC", "CH")
    )
    ways = (tag("connection", from_=w[:2], to=w[1:]) for w in ("ABC", "BCD", "EBF", "GCH"))
    for name, parts in (("nodes", nodes), ("edges", edges), ("connections", ways)):
        (folder / f"{name}.xml").write_text(tag(name, *parts))
    run(folder, "netconvert -n nodes.xml -e edges.xml -x connections.xml -o n.net.xml")
    return folder / "n.net.xml"


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROGRAMS)
def test_sumo_shows_the_retimed_lights(kind, network, tmp_path):
    flows = (
        tag("flow", id=a, from_=a, to=b, begin=BEGIN, end=BEGIN + 2 * SWITCH, period=period)
        for a, b, period in (("AB", "CD", 4), ("EB", "BF", 11), ("GC", "CH", 13))
    )
    options = {"n": network, "r": "r.rou.xml", "a": "own.add.xml", "begin": BEGIN}
    files = {
        "r.rou.xml": tag("routes", *flows),
        "own.add.xml": tag("additional", PROGRAMS[kind]),
        "log.add.xml": tag("additional", tag("timedEvent", type="SaveTLSStates", dest="log.xml")),
        "c.sumocfg": tag("configuration", *(tag(k, value=v) for k, v in options.items())),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = mt.retime(tmp_path / "c.sumocfg", effort=0.05, scale="micro")
    found.save(tmp_path / "out", plots=False)
    assert found.summary["changed"] == found.summary["plans"]
    added = "own.add.xml,out/signals.add.xml,log.add.xml"
    run(tmp_path, f"sumo -c c.sumocfg -a {added} --end {BEGIN + 2 * SWITCH} --no-step-log")

    shown = [state.attrib["state"] for state in parse(tmp_path / "log.xml").iter("tlsState")]
    assert len(shown) == 2 * SWITCH
    for node in "BC":
        plans = [plan for plan in found.scenario.signals if plan.node == node]
        for time, state in enumerate(shown):
            plan = [plan for plan in plans if plan.start <= time][-1]
            ends = np.cumsum([phase.duration for phase in plan.phases])
            assert state == STATES[np.searchsorted(ends, (time - plan.offset) % ends[-1], "right")]
        assert all(
            [plan.phases[k].duration for k in (1, 2, 4, 5)] == [3, 1, 3, 1] for plan in plans
        )
