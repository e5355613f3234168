import pytest

import mesa_traffic as mt
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.tntp.links import read_links
from mesa_traffic.readers.tntp.text import Text
from mesa_traffic.simulation.routing import route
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
        ("net", "3600", "3,600", "line 9: capacity '3,600' is ambiguous"),
        ("trips", "3 :", "77 :", "town_trips.tntp, line 6: the network has no node '77'"),
    ],
)
def test_faults(name, old, new, message, data):
    edit(data / f"tntp/town_{name}.tntp", old, new)
    assert message in refusal(data / "tntp")


def test_a_trip_table_that_misses_its_total_is_flagged(data):
    edit(data / "tntp/town_trips.tntp", "2 : 1200.0;", "")
    assert "promises 1,212.5 trips" in notes(mt.load(data / "tntp"), "wrong")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("net", "2.5", "-2.5", "town_net.tntp, line 9: length must be"),
        ("net", "3600", "", "line 9: a link needs"),
        ("net", "\t3\t0.15\t4\t0\t0\t1\t;\n", "\t3", "line 12: a link needs"),
        ("trips", "3 :", "3", "town_trips.tntp, line 6: expected"),
    ],
)
def test_an_odd_row_is_set_aside(name, old, new, message, data):
    edit(data / f"tntp/town_{name}.tntp", old, new)
    scenario = mt.load(data / "tntp")
    assert message in notes(scenario, "wrong")
    assert trips(scenario)["1", "2"] == 1200


def test_a_file_of_odd_rows_is_refused(write):
    assert "line 1: length must be" in refusal(write("a_net.tntp", "1 2 900 x 1;\n2 1 900 y 1;"))


def test_one_unknown_zone_among_many_is_unreachable(write):
    write("a_trips.tntp", "Origin 1\n" + "2 : 10; " * 5 + "9 : 3;")
    scenario = mt.load(write("a_net.tntp", "<NUMBER OF ZONES> 2\n1 2 900 1 2;"))
    assert "no node '9'" in notes(scenario, "wrong")
    assert route(scenario).unreachable == {("1", "9"): 3}


@pytest.mark.parametrize(
    ("heading", "row", "total"),
    [
        ("from to capacity (per lane) length fftt lanes", "1700 1 2 3", 5100),
        ("init_node term_node capacity length free_flow_time lanes", "1700 1 2 3", 5100),
        ("Tail\tHead\tCapacity (veh/h/lane)\tLength\tFree Flow Time\tLanes", "1700 1 2 2", 3400),
        ("from to capacity length fftt lanes", "5100 1 2 3", 5100),
        ("from to length fftt capacity (veh/min)", "1 2 45", 2700),
    ],
)
def test_columns_and_capacity_by_the_heading(heading, row, total, write):
    (road,) = mt.load(write("a_net.tntp", f"~ {heading} ;\n1 2 {row} ;")).roads
    assert road.lanes * (road.capacity or 1800) == pytest.approx(total)
    assert (road.length, road.length / road.speed) == pytest.approx((1609.344, 120))


@pytest.mark.parametrize(
    ("east", "row", "metres", "seconds"),
    [
        (2000, "2.1 0.05 0 1 0", 2100, 180),
        (2000, "1.3 3 0 1 0", 1.3 * 1609.344, 180),
        (10_560, "2.1 3 0 1 0", 2.1 * 1609.344, 180),
        (0, "2 0.05 0 1 40", 2 * 1609.344, 180),
        (0, "600 40 0 1 15", 600, 40),
    ],
)
def test_units_by_projected_coordinates_or_the_speeds(east, row, metres, seconds, write):
    write("a_node.tntp", f"node x y\n1 500000 70000\n2 {500_000 + east} 70000")
    (road,) = mt.load(write("a_net.tntp", f"1 2 1800 {row};")).roads
    assert (road.length, road.length / road.speed) == pytest.approx((metres, seconds))


@pytest.mark.parametrize("row", ["900 1 inf", "900 0 Infinity", "900 1 99999", "0 1 0"])
def test_a_link_that_takes_for_ever_is_closed(row, write):
    scenario = mt.load(write("a_net.tntp", f"1 2 900 1 2;\n2 3 900 1 2;\n3 1 {row};"))
    assert list(roads(scenario)) == ["1-2", "2-3"]
    assert "'3-1' are closed" in notes(scenario, "assumed")


@pytest.mark.parametrize("row", ["inf 1 2", "1e30 1 2", "999999 0.01 15"])
def test_huge_capacities_limit_nothing(row, write):
    scenario = mt.load(write("a_net.tntp", f"1 2 900 1 2;\n2 3 900 1 2;\n3 1 {row};"))
    road = roads(scenario)["3-1"]
    assert road.lanes * (road.capacity or 1800) > 40_000
    assert road.length / road.speed == pytest.approx(60 * float(row.split()[2]))
    assert "'3-1'" in notes(scenario, "read") + notes(scenario, "assumed")


def test_times_that_are_speed_over_length_are_repaired(write):
    rows = [f"{k} {k + 1} 900 {k / 4} {160 / k} 0.15 4 40;" for k in range(1, 7)]
    scenario = mt.load(write("a_net.tntp", "\n".join(rows)), length_unit="km")
    assert [road.speed for road in scenario.roads] == pytest.approx([40 / 3.6] * 6)


def test_flows_and_tolls_beside_the_network(data):
    clean = mt.load(data / "tntp")
    for name in ("flow", "toll"):
        text = "<NUMBER OF LINKS> 1\n<END OF METADATA>\n4 5 120 2.5 ;"
        (data / f"tntp/town_{name}.tntp").write_text(text)
    scenario = mt.load(data / "tntp")
    assert substance(scenario) == substance(clean)
    (note,) = set(scenario.provenance.assumed) - set(clean.provenance.assumed)
    assert "town_toll.tntp" in note


def test_what_would_change_the_traffic_is_named(write):
    text = (
        "<TOLL FACTOR> 0.1\n<DISTANCE FACTOR> 0\n<LOCATION> Here\n"
        "~ from to capacity length time toll preload spare\n1 2 900 1 2 50 300 0"
    )
    warnings = notes(mt.load(write("a_net.tntp", text)), "assumed")
    assert all(word in warnings for word in ("TOLL FACTOR", "preload", "'1-2' have tolls"))
    assert not any(word in warnings for word in ("DISTANCE", "LOCATION", "spare"))


@pytest.mark.parametrize(
    "cell", ["7", "007", "7.0", "-1", "nan", "inf", "1e300", "1,5", "x", "0", "1_0", "٣"]
)
def test_the_short_way_through_a_clean_row_reads_as_the_long_one(cell, monkeypatch):
    def links():
        rows = [["1", "2", "900", "5", "4", "0.15", "4", "30", "0", "1"] for _ in range(30)]
        for column in range(10):
            rows[column][column] = cell
        text = Text(File.upload("net.tntp", "\n".join(map("\t".join, rows)).encode()))
        return read_links(text, draft := Draft("TNTP", "net")), draft.wrong

    quick = links()
    monkeypatch.setattr("mesa_traffic.readers.tntp.links._clean_link", lambda *_: None)
    assert quick == links()
