"""Scenarios whose results can be worked out on paper."""

import signal

import pytest

import mesa_traffic as mt
from tests.networks import road

AWKWARD = ["=1+1", "$x_$", "<b>", "007", "NA", "'=2", '-a,"b"', "[red]\x1b[2J", "é\nß"]


def corridor(flow=900, end=600, **settings):
    """1,000 m and 500 m of one lane at 20 m/s: 75 s in all, with a capacity of 1,800 veh/h."""
    data = {
        "law": "triangular",
        "roads": [road("a", "A", "B", 1000, 20), road("b", "B", "C", 500, 20)],
        "demand": [{"from": "A", "to": "C", "flow": flow, "end": end}],
        "macro": {"cell_length": 50},
    }
    return mt.Scenario(**data).replace(**settings)


def bottleneck(**settings):
    """Half an hour of 1,200 veh/h at a capacity of 900: the last vehicle waits 600 s."""
    return corridor(1200, 1800, **{"roads.b.capacity": 900}, **settings)


def awkward(**settings):
    """A chain whose roads and nodes have names that programs like to interpret."""
    nodes = [*AWKWARD, "@end"]
    return mt.Scenario(
        name="$x_$ <b>/../=1",
        roads=[road(name, name, nodes[k + 1], 100, 10) for k, name in enumerate(AWKWARD)],
        demand=[{"from": node, "to": "@end", "trips": 12, "end": 10} for node in AWKWARD],
        duration=40,
        record_every=20,
    ).replace(**settings)


@pytest.fixture
def ctrl_c():
    """Press Ctrl-C, also where the tests were started with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)
