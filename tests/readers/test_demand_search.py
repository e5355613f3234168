import pytest

import mesa_traffic as mt
from mesa_traffic.dashboard.uploads import uploaded
from tests.readers.helpers import notes, substance, trips

ROADS = "from,to,length,speed\n1,2,700,14\n2,3,900,14\n"
TRIPS = "origin,destination,trips\n1,3,8\n"


@pytest.mark.parametrize(
    ("folder", "usual", "name"),
    [
        ("csv", "demand.csv", "trips.csv"),
        ("csv", "demand.csv", "Monday"),
        ("gmns", "demand.csv", "od 2025.txt"),
        ("tntp", "town_trips.tntp", "town_trips (1).tntp"),
        ("tntp", "town_trips.tntp", "download.txt"),
        ("sumo", "town.rou.xml", "town.rou (1).xml"),
    ],
)
def test_trips_are_found_whatever_their_name(folder, usual, name, data):
    for config in (data / folder).glob("*.sumocfg"):
        config.unlink()
    (data / "csv/matrix.csv").unlink()
    clean = mt.load(data / folder)
    (data / folder / usual).rename(data / folder / name)
    found = mt.load(data / folder)
    assert found.demand and substance(found) == substance(clean)
    upload = uploaded({file.name: file.read_bytes() for file in (data / folder).iterdir()}).read()
    assert upload.demand == clean.demand
    assert "Not read" not in notes(upload, "assumed")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.csv", "Trips\n,2,3\n1,0,8\n2,0,0"),
        ("a.toml", "[[demand]]\nfrom = 1\nto = 3\ntrips = 8"),
        ("a.dat", "<TOTAL OD FLOW> 8\n<END OF METADATA>\nOrigin 1\n3 : 8;"),
    ],
)
def test_any_kind_of_demand_is_found(name, text, write):
    write(name, text)
    assert trips(mt.load(write("roads.csv", ROADS).parent)) == {("1", "3"): 8}


def test_where_several_could_be_meant_the_run_says_so(write):
    write("am.csv", TRIPS)
    roads = write("roads.csv", ROADS)
    assert "'am.csv' looks like the demand" in notes(mt.load(roads), "assumed")
    write("pm.csv", TRIPS.replace("8", "9"))
    scenario = mt.load(roads)
    assert trips(scenario) == {("1", "3"): 8}
    assert "from 'am.csv', but 'pm.csv' could be meant" in notes(scenario, "assumed")
    write("demand.csv", TRIPS.replace("8", "7"))
    assert trips(mt.load(roads)) == {("1", "3"): 7}
    assert "'am.csv', 'pm.csv' could be meant" in notes(mt.load(roads), "assumed")


def test_other_files_are_not_taken_for_demand(write):
    write("counts.csv", "link_id,from,to,volume\na,1,2,500")
    write("flows.txt", "From\tTo\tVolume\tCost\n1\t2\t500\t3")
    write("skim.csv", ",2,3\n1,50,114\n2,0,64")
    write("table.csv", "day,a,b\nMon,2,3\nTue,1,2\n3,1,2")
    write("photo", b"\x89PNG\0\0\1\2"), write("budget.xlsx", b"PK\3\4 cut short")
    write("east.csv", ROADS), write("east_trips.csv", TRIPS)
    scenario = mt.load(write("west.csv", ROADS))
    assert (scenario.demand, scenario.provenance.assumed) == ((), ())


def test_demand_for_another_network_is_named(write):
    write("trips.csv", "from,to,trips\nX,Y,8")
    scenario = mt.load(write("roads.csv", ROADS))
    assert not scenario.demand
    assert "Not read: 'trips.csv'" in notes(scenario, "assumed")


def test_earlier_results_are_not_demand(write, tmp_path):
    network = write("net.csv", ROADS)
    mt.assign(mt.load(network, random_trips=20, scale="macro"), iterations=1).save(tmp_path)
    assert {"routes.csv", "od.csv"} <= {file.name for file in tmp_path.iterdir()}
    scenario = mt.load(network)
    assert (scenario.demand, scenario.provenance.assumed) == ((), ())
    for name in ("manifest.json", "routes.csv"):
        (tmp_path / name).unlink()
    assert not mt.load(network).demand


def test_an_upload_names_the_files_that_were_not_read():
    files = {"roads.csv": ROADS, "trips.csv": TRIPS, "lights.csv": "node,green\n2,30"}
    scenario = uploaded({name: text.encode() for name, text in files.items()}).read()
    assert trips(scenario) == {("1", "3"): 8}
    assert scenario.provenance.assumed == ("Not read: 'lights.csv'.",)
