import pytest

import mesa_traffic as mt
from tests.readers.helpers import edit, notes, refusal, roads, substance, trips


def test_links_zones_and_trips(data):
    scenario = mt.load(data / "tntp")
    found = roads(scenario)
    assert (found["4-5"].length, found["4-5"].lanes) == (2500, 2)
    assert found["4-5"].length / found["4-5"].speed == pytest.approx(120)
    assert (found["1-4"].connector, found["1-4"].length) == (True, 0)
    assert scenario.nodes["5"] == (2500.5, 0)
    # Zone 3 has no link, and its trips are still there to be counted.
    assert set(scenario.no_through) == {"1", "2", "3"}
    assert trips(scenario) == {("1", "1"): 10, ("1", "2"): 1200, ("1", "3"): 2.5}
    counts = scenario.provenance.counts
    assert (counts["roads"], counts["trips"], counts["intrazonal_trips"]) == (5, 1212.5, 10)


@pytest.mark.parametrize("spacing", [7.5, 10])
def test_a_slow_link_gets_lanes_in_place_of_capacity(spacing, data):
    scenario = mt.load(data / "tntp", jam_spacing=spacing)
    slow = roads(scenario)["4-5#2"]
    assert slow.lanes * slow.capacity == pytest.approx(900)
    assert slow.capacity * spacing / (3600 * slow.speed) == pytest.approx(0.5)
    assert "'4-5#2'" in notes(scenario, "assumed")


@pytest.mark.parametrize(
    ("length", "time", "metres", "seconds"),
    [(2, 3, 3218.688, 180), (3, 3, 4828.032, 180), (400, 30, 400, 30), (5280, 2, 1609.344, 120)],
)
def test_units_that_only_the_values_show(length, time, metres, seconds, write):
    scenario = mt.load(write("a_net.tntp", f"1 2 1800 {length} {time} 0.15 4;"))
    (road,) = scenario.roads
    assert (road.length, road.length / road.speed) == pytest.approx((metres, seconds))
    assert "--length-unit and --time-unit" in notes(scenario, "assumed")


def test_coordinates_settle_the_unit_of_length(write):
    write("a_node.tntp", "node x y\n1 11.001 48\n2 11.001 48.018")
    assert mt.load(write("a_net.tntp", "1 2 1800 2.1 3;")).roads[0].length == 2100


def test_a_link_without_length_keeps_its_time(data):
    edit(data / "tntp/town_net.tntp", "\t4\t3\t", "\t0\t3\t")
    road = roads(mt.load(data / "tntp"))["2-4"]
    assert road.length / road.speed == pytest.approx(180)


@pytest.mark.parametrize(
    "change",
    [
        str.lower,
        str.upper,
        lambda text: text.replace(".", ","),
        lambda text: text.replace("\t", "  "),
        lambda text: text.replace("\t", ";"),
        lambda text: text.replace(" ", "\xa0"),
        lambda text: "Our town, 2024 edition\n\n" + text,
    ],
)
def test_files_as_people_save_them(change, data):
    clean = substance(mt.load(data / "tntp"))
    for file in (data / "tntp").iterdir():
        file.write_bytes(change(file.read_text()).encode())
    assert substance(mt.load(data / "tntp")) == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("net", "LINKS> 5", "LINKS> 6", "town_net.tntp: the header promises 6 links"),
        ("net", "2.5", "-2.5", "town_net.tntp, line 9: length must be"),
        ("net", "3600", "3,600", "line 9: capacity '3,600' is ambiguous"),
        ("net", "3600", "", "line 9: a link needs"),
        ("net", "\t3\t0.15\t4\t0\t0\t1\t;\n", "\t3", "line 12: a link needs"),
        ("trips", "3 :", "77 :", "town_trips.tntp, line 6: the network has no node '77'"),
        ("trips", "3 :", "3", "town_trips.tntp, line 6: expected"),
    ],
)
def test_faults(name, old, new, message, data):
    edit(data / f"tntp/town_{name}.tntp", old, new)
    assert message in refusal(data / "tntp")


def test_a_trip_table_that_misses_its_total_is_flagged(data):
    edit(data / "tntp/town_trips.tntp", "2 : 1200.0;", "")
    assert "promises 1,212.5 trips" in notes(mt.load(data / "tntp"), "wrong")
