"""Incidents in pieces, and what a short road reports."""

from itertools import pairwise

import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import road, tangle


def passed(pieces, position):
    """What leaves a saturated road in half an hour, at each scale."""
    scenario = mt.Scenario(
        roads=[road("a", 1, 2, 500, 15), road("b", 2, 3, 1, 15)],
        demand=[{"from": 1, "to": 3, "flow": 1800}],
        incidents=[
            {
                "road": "a",
                "position": position,
                "start": start,
                "end": end,
                "capacity_factor": factor,
            }
            for start, end, factor in pieces
        ],
        law="triangular",
        duration=1800,
    )
    summary = mt.run(scenario).summary
    return [summary[scale]["arrived"] for scale in ("micro", "macro")]


@pytest.mark.slow
@pytest.mark.parametrize("position", [0, 250, 500])
@pytest.mark.parametrize(("factor", "piece"), [(0.1, 2), (0, 7), (0.5, 0.9)])
def test_an_incident_in_pieces_is_the_same_incident(factor, piece, position):
    edges = np.append(np.arange(0, 1900, piece), 1900)
    pieces = [(start, end, factor) for start, end in pairwise(edges)]
    whole = passed([(0, 1900, factor)], position)
    assert passed(pieces, position) == pytest.approx(whole, abs=1e-6)
    assert whole == pytest.approx([0.5 * factor * (1800 - 500 / 15)] * 2, abs=1.5)


def test_overlapping_incidents_give_the_lower_capacity():
    assert passed([(0, 1900, 0.5), (0, 1900, 0.2)], 250) == passed([(0, 1900, 0.2)], 250)


def test_a_closure_that_comes_and_goes_passes_its_open_time():
    pieces = [(start, start + 3, 0) for start in range(0, 1900, 4)]
    assert passed(pieces, 250) == pytest.approx([0.5 / 4 * (1800 - 500 / 15)] * 2, rel=0.02)


@pytest.mark.parametrize("junction", ["multipath", "capacity"])
@pytest.mark.parametrize("seed", range(8))
def test_no_road_reports_more_than_a_jam_or_its_speed_limit(seed, junction):
    scenario = tangle(seed, one_lane=False, junction=junction, record_every=0.7)
    table = mt.run(scenario, cell_length=4).roads
    limit = table["road"].map({each.id: each.speed for each in scenario.roads})
    assert not (table["density"] > 1).any()
    assert not (table["speed"] > limit * (1 + 1e-6)).any()
