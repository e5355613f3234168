import json
from functools import cache

import pytest

import mesa_traffic as mt
from tests.readers.helpers import notes

# The metres in each set's unit of length.
SETS = {
    "tntp/SiouxFalls": 1609.344,
    "tntp/Anaheim": 0.3048,
    "tntp/Braess": 1609.344,
    "tntp/Berlin-Friedrichshain": 1,
    "tntp/Chicago-Sketch": 1609.344,
    "gmns/Arlington": 1609.344,
    "gmns/Lima": 0.3048,
    "gmns/Two_Corridor": 1609.344,
    "osm/West-Oakland.osm": 1,
    "osm/Piedmont.graphml": 1,
    "sumo/Bologna-Pasubio": 1,
    "sumo/4x4-Lucas": 1,
}
RENAMED = {
    "total_trips": "trips",
    "nodes_on_links": "nodes_on_roads",
    "links_without_maxspeed": "roads_without_speed_limit",
    "adjacent_link_pairs": "adjacent_road_pairs",
    "tl_logics": "signal_programs",
}
load = cache(mt.load)


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
def test_counts_match_those_published(name, shared_data):
    expected = json.loads((shared_data / "expected.json").read_text())[name]
    expected["total_length"] *= SETS[name]
    expected = {RENAMED.get(k, k.replace("links", "roads")): v for k, v in expected.items()}
    if name == "sumo/4x4-Lucas":
        expected["trips"] = 8 * 6667  # Eight flows of 20,000 s, with a vehicle at 0, 3, … 19,998 s
    counts = load(shared_data / name).provenance.counts
    essential = {"nodes", "roads", "zones", "total_length", "trips", "intrazonal_trips"}
    for key in essential | (counts.keys() & expected.keys()):
        if expected[key] is not None:
            assert counts[key] == pytest.approx(expected[key], rel=1e-5), key


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("SiouxFalls", 60), ("Anaheim", 60), ("Chicago-Sketch", 60), ("Berlin-Friedrichshain", 1)],
)
def test_free_flow_times_are_those_of_the_file(name, seconds, shared_data):
    (file,) = (shared_data / "tntp" / name).glob("*_net.tntp")
    rows = [line.split() for line in file.read_text().splitlines() if line.strip()[:1].isdigit()]
    roads = load(file.parent).roads
    times = [0 if road.connector else road.length / road.speed for road in roads]
    assert times == pytest.approx([float(row[4]) * seconds for row in rows], rel=1e-12)


def test_the_known_quirks_are_reported(shared_data):
    assert "cost curves" in notes(load(shared_data / "tntp/Braess"), "wrong")
    lima = load(shared_data / "gmns/Lima")
    assert "--length-unit" in notes(lima, "wrong")
    assert "naming nodes" in notes(lima, "assumed")
    assert "1" in lima.no_through
    assert max(map(int, lima.no_through)) < 1000
    assert len(load(shared_data / "gmns/Arlington").roads) == 10


def test_each_route_file_of_the_grid(shared_data):
    folder = shared_data / "sumo/4x4-Lucas"
    expected = json.loads((shared_data / "expected.json").read_text())["sumo/4x4-Lucas"]
    for name, counts in expected["route_files"].items():
        found = mt.load(folder, demand=folder / name).provenance.counts["trips"]
        # A flow is whole vehicles, and its first leaves at once.
        assert -1e-6 < found - counts["mean_flow_vehicles"] < counts["flow"]
