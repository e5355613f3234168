"""Networks with a choice of roads, and checks that hold for any run."""

import json
from itertools import pairwise

import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import road

SCALES = ("micro", "macro")
LORRIES = [{"id": "lorry", "share": 0.2, "jam_spacing": 15, "gap_factor": 1.3}]
# Each of the two lanes of `in` leads to one of the roads.
SORTED = [{"from": "in", "to": "main", "lanes": [0]}, {"from": "in", "to": "alt", "lanes": [1]}]


def bypass(**settings):
    """At 20 m/s: 100 s on `in`, 50 s on `main` or 100 s on `alt`, and 25 s on `out`."""
    return mt.Scenario(
        law="triangular",
        junction="capacity",
        roads=[
            road("in", "A", "J", 2000, 20, lanes=2),
            road("main", "J", "B", 1000, 20),
            road("alt", "J", "B", 2000, 20),
            road("out", "B", "C", 500, 20, lanes=2),
        ],
        demand=[{"from": "A", "to": "C", "flow": 1200, "end": 900}],
        macro={"cell_length": 50},
        record_every=60,
    ).replace(**settings)


def entered(result, scale, name):
    """The vehicles that entered a road, by the end of each interval."""
    rows = result.roads.query("scale == @scale and road == @name")
    return rows.set_index("end")["entered"].cumsum()


def check_accounts(result, complete=True):
    """Nobody is lost, and the trips are what the roads have counted."""
    network, trips = result.scenario.network, result.trips
    for scale, records in result.records.items():
        for record in records:
            totals = record.totals
            assert totals.asked == pytest.approx(
                totals.waiting + totals.on_road + totals.arrived, abs=1e-6
            )
            moved = records[0].on_road + record.entered - record.left
            np.testing.assert_allclose(moved, record.on_road, atol=1e-6)
        assert (np.diff([record.totals.vehicle_km for record in records]) > -1e-3).all()
        if complete:
            assert totals.arrived == pytest.approx(totals.asked, abs=1e-3)
        if len(result.classes):
            own = result.classes[result.classes["scale"] == scale]
            for name in ("asked", "arrived", "vehicle_hours", "vehicle_km"):
                assert own[name].sum() == pytest.approx(getattr(totals, name), rel=1e-6), name
    if complete and "micro" in result.records:
        paths = [result_path(cell, network) for cell in trips["path"]]
        counts = np.bincount(np.concatenate(paths), minlength=len(network.roads))
        np.testing.assert_allclose(counts * result.plan.platoon, result.records["micro"][-1].left)
        ends = network.links
        assert all(ends.target[a] == ends.source[b] for path in paths for a, b in pairwise(path))
        kilometres = trips["distance"].sum() * result.plan.platoon / 1000
        if not any(road.pieces for road in network.roads):
            assert kilometres == pytest.approx(result.summary["micro"]["vehicle_km"], rel=1e-6)


def result_path(cell, network):
    return [network.index[name] for name in (json.loads(cell) if cell[0] == "[" else cell.split())]
