import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.scenario import builtins
from tests.readers.helpers import edit, notes, refusal, roads, substance, trips

SOURCES = ["town.toml", "csv", "tntp", "gmns", "sumo", "osm/town.osm", "osm/town.graphml"]


@pytest.mark.parametrize("source", [*SOURCES, *builtins()])
def test_a_saved_scenario_reads_back_equal_and_names_no_folder(source, data, write):
    scenario = mt.load(data / source if source in SOURCES else source)
    assert mt.load(write("saved.toml", scenario.to_toml())) == scenario
    assert str(data.parent) not in scenario.to_toml()


def test_unknown_names_get_a_suggestion(data):
    assert "Did you mean 'merge'?" in refusal("merg")
    assert "Did you mean 'town.toml'?" in refusal(data / "twon.toml")
    assert "Did you mean 'random_trips'?" in refusal("merge", random_trip=5)
    assert "not int" in refusal(5)


def test_a_results_folder_does_not_hide_the_built_in(tmp_path, monkeypatch):
    (tmp_path / "merge").mkdir()
    monkeypatch.chdir(tmp_path)
    assert len(mt.load("merge").roads) == 3


def test_none_is_not_given_and_settings_come_before_validation(data):
    assert mt.load("merge", duration=None, length_unit=None).duration == 3000
    edit(data / "town.toml", "lanes = 2", "capacity = 9000")
    assert refusal(data / "town.toml").startswith("town.toml: road 'Out'")
    assert mt.load(data / "town.toml", jam_spacing=2).jam_spacing == 2


def test_the_name_defaults_to_the_stem_and_keys_take_any_case(data):
    edit(data / "town.toml", 'name = "town"', "")
    edit(data / "town.toml", "length = 800", "Length = 800")
    scenario = mt.load((data / "town.toml").rename(data / "My Town.toml"))
    assert (scenario.name, roads(scenario)["Out"].length) == ("My Town", 800)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "a.toml: it has format 2"),
        ("seed = 1\nduration = 1,5", "a.toml, line 2: not valid TOML"),
        ("law = triangular", '"quotes"'),
        ("[network]\nfiel = 'x'", "Did you mean 'file'?"),
        ("[network]\nfile = 'absent.csv'", "a.toml: it names 'absent.csv'"),
        ("[network]\nfile = 'a.toml'", "is a scenario, not a network"),
        ("[network]\nfile = 'x'\nlength_unit = 'yard'", "a.toml: unknown length_unit"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_of_a_scenario_file(text, message, write):
    assert message in refusal(write("a.toml", text))


def test_a_scenario_changes_and_extends_its_network(data, write):
    file = write(
        "plan.toml",
        """
        junction = "capacity"
        roads = [{id = "5-2", lanes = 4}, {id = "new", from = 5, to = 9, length = 50, speed = 9}]
        incidents = [{road = "4-5", start = 60}]
        [network]
        file = "data/tntp/town_net.tntp"
        length_unit = "mile"
        """,
    )
    scenario = mt.load(file)
    assert (scenario.name, scenario.law, scenario.junction) == ("plan", "triangular", "capacity")
    assert roads(scenario)["5-2"].lanes == 4
    assert roads(scenario)["5-2"].length == pytest.approx(1.5 * 1609.344)
    assert roads(scenario)["new"].target == "9"
    assert sum(trips(scenario).values()) == 1212.5
    assert roads(mt.load(file, length_unit="km"))["5-2"].length == 1500


def test_own_demand_replaces_that_beside_the_network_and_adds_to_a_named_file(data, write):
    text = 'demand = [{from = 2, to = 4, trips = 3}]\n[network]\nfile = "data/csv/roads.csv"\n'
    assert trips(mt.load(write("a.toml", text))) == {("2", "4"): 3}
    both = mt.load(write("a.toml", text + 'demand = "data/csv/demand.csv"'))
    assert len(both.demand) == 4


def test_demand_may_be_a_file_a_list_or_a_frame(write):
    rows = [{"from": "A", "to": "C", "trips": 7}]
    toml = write("d.toml", '[[demand]]\nfrom = "A"\nto = "C"\ntrips = 7')
    for demand in (rows, pd.DataFrame(rows), write("d.csv", "from,to,trips\nA,C,7"), toml):
        for source in ("merge", mt.load("merge")):
            scenario = mt.load(source, demand=demand)
            assert trips(scenario) == {("A", "C"): 7}
            assert substance(scenario.replace(demand=[])) == substance(mt.load("merge"))


def test_a_demand_file_may_state_its_factor(data, write):
    for source, row in (("merge", "A,C"), (data / "csv", "1,3")):
        file = write("d.csv", f"from,to,trips,demand_factor\n{row},8,0.25")
        assert mt.load(source, demand=file).demand_factor == 0.25
        assert mt.load(source, demand=file, demand_factor=2).demand_factor == 2
    file = write("d.csv", "from,to,trips,demand_factor\nA,C,8,0.25\nB,C,8,1")
    assert "line 3: demand_factor must be the same" in refusal("merge", demand=file)


def test_a_unit_flag_is_never_silently_ignored(data):
    for source in ("merge", data / "sumo", data / "osm/town.osm"):
        assert "length_unit does not apply" in refusal(source, length_unit="ft")
    assert "--time-unit has no effect" in notes(mt.load(data / "gmns", time_unit="h"), "assumed")


def test_random_trips_are_seeded_and_only_between_connected_places(data):
    scenario = mt.load(data / "csv", random_trips=500)
    graph = nx.DiGraph((road.source, road.target) for road in scenario.roads)
    assert set(trips(scenario)) == {(a, b) for a in graph for b in nx.descendants(graph, a)}
    assert sum(trips(scenario).values()) == scenario.provenance.counts["trips"] == 500
    assert {(flow.start, flow.stop) for flow in scenario.demand} == {(0, 3600)}
    assert "500 random trips" in notes(scenario, "read")
    assert scenario == mt.load(data / "csv", random_trips=500)
    assert trips(scenario) != trips(mt.load(data / "csv", random_trips=500, seed=1))


def test_random_trips_keep_to_zones_and_legal_turns(data):
    assert set(trips(mt.load(data / "tntp", random_trips=99))) == {("1", "2")}
    pairs = trips(mt.load(data / "sumo", random_trips=500))
    assert ("W", "E") in pairs
    assert ("S", "E") not in pairs


@pytest.mark.parametrize("number", [0, -1, 2.5, 1e12, "many", True])
def test_random_trips_must_be_a_count(number):
    assert "random_trips must be" in refusal("merge", random_trips=number)


def test_scenario_files_and_tntp_load_no_other_reader(data):
    code = (
        f"import sys, mesa_traffic as mt; mt.load('grid'); mt.load({str(data / 'tntp')!r}); "
        "print([m for m in ('pandas', 'mesa', 'mesa_traffic.readers.markup', "
        "'mesa_traffic.readers.tables') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
