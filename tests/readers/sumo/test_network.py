import pytest

import mesa_traffic as mt
from tests.readers.helpers import edit, notes, refusal, roads
from tests.readers.sumo.writing import connection, edge, tag


@pytest.fixture
def routed(data, write):
    return lambda xml: mt.load(data / "sumo", demand=write("a.rou.xml", f"<routes>{xml}</routes>"))


def test_roads_and_turns(data):
    scenario = mt.load(data / "sumo")
    found = roads(scenario)
    assert list(found) == ["west", "south", "east", "north", "bus"]
    assert (found["west"].lanes, found["west"].speed, found["east"].length) == (2, 13.89, 0.2)
    assert [found[name].banned for name in ("west", "south", "east")] == [(), ("east",), ("bus",)]
    assert (scenario.crs, scenario.nodes["J"]) == ("EPSG:32632", (500_100, 5_000_000))
    assert found["west"].geometry[1] == (500_050, 5_000_005)
    assert (scenario.provenance.counts["nodes"], scenario.provenance.counts["roads"]) == (5, 6)


def test_signals_by_road_or_movement_with_amber_as_red(data):
    (signal,) = mt.load(data / "sumo").signals
    assert (signal.node, signal.offset) == ("J", 10)
    assert [(phase.green, phase.duration) for phase in signal.phases] == [
        (("west",), 30),
        ((("west", "east"),), 5),
        ((), 3),
        ((), 2),
        (("south",), 20),
    ]


def test_an_uncontrolled_turn_is_always_green(data):
    edit(data / "sumo/town.net.xml", 'tl="T" linkIndex="2"', "")
    assert all("south" in phase.green for phase in mt.load(data / "sumo").signals[0].phases)


def test_movements(write):
    inside = (
        tag(
            "edge",
            tag("lane", id=f"{name}_0", length=length, speed=speed),
            id=name,
            function="internal",
        )
        for name, length, speed in ((":J_0", 4, 2), (":J_1", 12, 4))
    )
    net = tag(
        "net",
        *inside,
        edge("west", "W", "J", 100, lanes=3).replace('id="west_0"', 'id="west_0" allow="bicycle"'),
        edge("south", "S", "J", 100),
        edge("east", "J", "E", 100),
        edge("north", "J", "N", 100),
        tag(
            "junction",
            *(tag("request", index=k, response=r) for k, r in enumerate(("0000",) * 3 + ("0100",))),
            id="J",
            x=0,
            y=0,
            incLanes="west_0 west_1 west_2 south_0",
        ),
        connection("south", "north", state="s", dir="s"),
        *(connection("west", "east", fromLane=lane) for lane in (0, 1)),
        connection("west", "north", fromLane=2, via=":J_0_0", dir="l"),
        connection(":J_0", "north", via=":J_1_0"),
        connection(":J_1", "north"),
    )
    side, ahead, left = mt.load(write("a.net.xml", net)).movements
    assert (ahead.lanes, left.lanes, left.length) == ((0,), (1,), 16)
    assert left.speed == pytest.approx(16 / (4 / 2 + 12 / 4))
    assert (side.gives_way_to, side.stop, ahead.stop) == ((("west", "north"),), True, False)


def test_a_route_without_a_connection_is_driven_and_reported(routed):
    scenario = routed('<vehicle id="rogue" depart="0"><route edges="south east bus"/></vehicle>')
    assert scenario.demand[0].path == ("south", "east", "bus")
    assert "no connection: ('south', 'east')." in notes(scenario, "wrong")


def test_an_odd_connection_is_set_aside(data):
    edit(data / "sumo/town.net.xml", 'from="east" to="bus"', 'from="east" to="tram"')
    assert "there is no edge 'tram'" in notes(mt.load(data / "sumo"), "wrong")


def test_additional_files_that_no_configuration_names_are_reported(data):
    (data / "sumo/plan.add.xml").write_text("<additional/>")
    assert "Not read: 'plan.add.xml'" in notes(mt.load(data / "sumo"), "assumed")


def test_a_configuration_picks_routes_programs_and_the_clock(data):
    (data / "sumo/unused.rou.xml").write_text("<routes><trip/></routes>")
    (data / "sumo/plan.add.xml").write_text(
        '<additional><tlLogic id="T" programID="b" offset="0">'
        '<phase duration="7" state="GGr"/><phase duration="9" state="rrG"/></tlLogic></additional>'
    )
    (data / "sumo/run.sumocfg").write_text(
        '<configuration><net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
        '<additional-files value="plan.add.xml"/><begin value="60"/></configuration>'
    )
    for source in ("sumo", "sumo/run.sumocfg", "sumo/town.net.xml"):
        scenario = mt.load(data / source)
        assert [flow.start for flow in scenario.demand] == [0, 10.5, 40]
        assert "'a': they leave before" in notes(scenario, "assumed")
        (signal,) = scenario.signals
        assert ([phase.duration for phase in signal.phases], signal.offset) == ([7, 9], 4)


def test_route_files_that_share_ids_are_alternatives(data):
    (data / "sumo/x.rou.xml").write_bytes((data / "sumo/town.rou.xml").read_bytes())
    assert len(mt.load(data / "sumo").demand) == 4
    edit(data / "sumo/x.rou.xml", ' id="', ' id="x')
    edit(data / "sumo/x.rou.xml", 'route="', 'route="x')
    assert len(mt.load(data / "sumo").demand) == 8


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("net", 'length="80"', 'length="-80"', "town.net.xml, line 10: road 'south': length"),
        ("net", 'state="rrG"', 'state="rr"', "too short for linkIndex 2"),
        ("net", "</net>", "", "not valid XML"),
    ],
)
def test_faults(name, old, new, message, data):
    edit(data / f"sumo/town.{name}.xml", old, new)
    assert message in refusal(data / "sumo")
