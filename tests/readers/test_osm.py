import pytest

import mesa_traffic as mt
from mesa_traffic.readers.osm_tags import directions, speed_limit
from tests.readers.helpers import edit, notes, roads

MILLIDEGREE = 111.195  # metres along a meridian


@pytest.mark.parametrize(
    ("tag", "km_an_hour"),
    [
        ("50", 50),
        (50.0, 50),
        ("50;30", 40),
        ("30 mph", 48.28032),
        ("30MPH", 48.28032),
        ("DE:urban", 50),
        ("DE:rural", 100),
        ("DE:zone:30", 30),
        ("GB:nsl_single", 96.56064),
        ("none", 130),
        ("walk", 7),
        (["50", "30"], 40),
        ("['20 mph', 'signals']", 32.18688),
    ],
)
def test_speed_limits(tag, km_an_hour):
    assert speed_limit(tag) * 3.6 == pytest.approx(km_an_hour)


@pytest.mark.parametrize("tag", [None, float("nan"), "", "signals", "0", "50 furlongs"])
def test_limits_that_give_no_speed(tag):
    assert speed_limit(tag) is None


def test_roundabouts_and_motorways_imply_one_way():
    assert directions({"junction": "roundabout"}) == directions({"highway": "motorway"})
    assert directions({"highway": "motorway"}) == ("forward",)
    assert directions({"highway": "motorway", "oneway": "no"}) == ("forward", "backward")


def test_ways_are_split_only_where_roads_meet(data):
    scenario = mt.load(data / "osm/town.osm")
    found = roads(scenario)
    assert {name: (road.source, road.target, road.lanes) for name, road in found.items()} == {
        "10#0": ("1", "3", 2),
        "-10#0": ("3", "1", 1),
        "10#1": ("3", "4", 2),
        "-10#1": ("4", "3", 1),
        "-11#0": ("3", "5", 1),
    }
    assert found["10#0"].length == pytest.approx(2 * MILLIDEGREE, abs=0.01)
    assert found["-10#0"].geometry == ((11, 48.002), (11, 48.001), (11, 48))
    assert (found["10#0"].name, found["-11#0"].speed) == ("Südring", pytest.approx(8.9408))
    assert "1 absent node" in notes(scenario, "wrong")
    assert "private" in notes(scenario, "ignored")


@pytest.mark.parametrize(
    ("rule", "onto", "banned"),
    [
        ("no_right_turn", "11", {"-11#0"}),
        ("only_right_turn", "11", {"-10#0", "10#1"}),
        ("no_u_turn", "10", {"-10#0"}),
        ("only_straight_on", "10", {"-10#0", "-11#0"}),
    ],
)
def test_turn_restrictions(rule, onto, banned, data):
    edit(data / "osm/town.osm", "no_right_turn", rule)
    edit(data / "osm/town.osm", 'ref="11" role', f'ref="{onto}" role')
    assert set(roads(mt.load(data / "osm/town.osm"))["10#0"].banned) == banned


def test_graphml_with_lists_and_booleans_as_text(data):
    scenario = mt.load(data / "osm/town.graphml")
    found = roads(scenario)
    assert list(found) == ["1-2", "1-2#2", "2-2"]
    # Four lanes shared by both directions, then a one-way street that narrows to two.
    assert (found["1-2"].lanes, found["1-2#2"].lanes) == (2, 2)
    assert found["1-2"].speed == pytest.approx(25 * 0.44704)
    assert found["1-2"].name == "High Street / King's Road"
    assert found["1-2#2"].geometry[1] == (11.0005, 48.0005)
    assert (scenario.crs, scenario.law) == ("EPSG:4326", "triangular")
    assert scenario.provenance.counts["roads"] == 4


def test_osmnx_agrees_on_the_graph_the_graphml_and_the_xml(data):
    osmnx = pytest.importorskip("osmnx")
    edit(data / "osm/town.osm", '<nd ref="99"/>', "")
    edit(data / "osm/town.osm", '<tag k="access" v="private"/>', "")
    graph = osmnx.graph_from_xml(data / "osm/town.osm", simplify=False)
    osmnx.save_graphml(graph, data / "saved.graphml")
    direct = mt.Scenario.from_graph(graph)
    assert direct.roads == mt.load(data / "saved.graphml").roads
    own = mt.load(data / "osm/town.osm")
    lengths = [sum(road.length for road in scenario.roads) for scenario in (own, direct)]
    assert lengths[0] == pytest.approx(lengths[1])
