"""From what a user types or uploads to a scenario, and from messages to the page's words."""

import re
import zipfile

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.analysis import archive
from mesa_traffic.dashboard import limits, settings
from mesa_traffic.dashboard.typed import Quantity
from mesa_traffic.dashboard.uploads import uploaded
from mesa_traffic.dashboard.wording import without_flags
from tests.dashboard.helpers import ROAD, TOWN


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [
        ("veh/h", "1,200", 1200),
        ("veh/h", "1 200 veh/h", 1200),
        ("veh/h", "1,234,567.5", 1_234_567.5),
        ("m", "1,5", 1.5),
        ("m", "0,125", 0.125),
        ("m", "2 m", 2),
        ("m", "0.25KM", 250),
        ("m", "1e-1", 0.1),
        ("s", "2 min", 120),
        ("s", "1:30", 5400),
        ("×", "80%", 0.8),
        ("", ".5", 0.5),
    ],
)
def test_numbers_are_read_as_people_type_them(unit, text, value):
    assert Quantity("It", unit).parse(text) == value


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "2 s", "1,2,3", "1..2", "-1", "0", "%"])
def test_other_text_is_refused_in_the_fields_name(text):
    with pytest.raises(ValueError, match=r"^Cell(: “.*” is not a number| must be above 0)"):
        Quantity("Cell", "m", positive=True).parse(text)


def test_a_seed_is_whole_and_exact():
    seed = Quantity("Seed", most=2**63 - 1, whole=True)
    assert seed.parse(f"{2**63 - 1:,}") == 2**63 - 1
    with pytest.raises(ValueError, match="Seed must be a whole number"):
        seed.parse("1.5")


@pytest.mark.parametrize("mean", [0.1, 0.45, 0.8])
@pytest.mark.parametrize("density", [None, [[1000, 2000, 0.9]]])
def test_another_mean_density_keeps_the_jam(mean, density):
    ring = mt.load("ring", **{"roads.1.density": density})
    road = settings.apply(ring, {"mean.1": mean}).roads[0]
    assert limits.mean_density(road) == pytest.approx(mean)
    jam = max(ring.roads[0].density, key=lambda piece: piece[2])
    others = [rho for *place, rho in road.density if tuple(place) != jam[:2]]
    assert max(rho for *_, rho in road.density) > max(others, default=0) + 0.1


@pytest.mark.parametrize("trips", [None, 500])
def test_the_seed_redraws_random_trips_and_no_others(trips):
    grid = mt.load("grid", demand=[])
    opened = settings.prepare(mt.load(grid, random_trips=trips))
    again = settings.apply(opened, {"seed": 5})
    assert again.demand == mt.load(grid, random_trips=trips or 2000, seed=5).demand != opened.demand
    assert settings.apply(mt.load("grid"), {"seed": 5}).demand == mt.load("grid").demand


def test_numbered_copies_of_files_still_belong_together():
    names = ("town_net", "town_node", "town_trips")
    files = {f"{name} (2).tntp": (TOWN / f"{name}.tntp").read_bytes() for name in names}
    scenario, original = uploaded(files).read(), mt.load(TOWN / "town_net.tntp")
    assert (scenario.name, scenario.nodes) == ("town", original.nodes)
    assert scenario.demand == original.demand


def test_trips_that_do_not_fit_their_network_are_refused_with_the_reason():
    roads = b"id,from,to,length,speed\n1,A,B,500,10\n"
    with pytest.raises(ValueError, match=r"trips\.csv.*'X'"):
        uploaded({"roads.csv": roads, "trips.csv": b"from,to,trips\nX,Y,7\n"}).read()


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("So. --junction capacity is it.", "So. The junction rule “capacity” is it."),
        ("Try a shorter --cell-length and a smaller --platoon.", "shorter Cell and a smaller ℓ."),
        ("Use a longer --duration, or none.", "Use a longer Duration (under More)."),
        ("Use --arrivals even.", "Use the command line's --arrivals even."),
        ("Road '--seed' and a--b. Use duarouter --repair.", "'--seed' and a--b. Use duarouter --r"),
    ],
)
def test_flags_become_the_pages_controls(message, words):
    assert words in without_flags(message)


def test_a_result_loads_from_a_zip_archive_and_a_bad_one_is_named(tmp_path, monkeypatch):
    (tmp_path / "lane.toml").write_text(ROAD)
    result = mt.run(tmp_path / "lane.toml", duration=5)
    with zipfile.ZipFile(packed := tmp_path / "lane.zip", "w") as zipped:
        for file in result.save(tmp_path / "out").iterdir():
            zipped.write(file, f"again/{file.name}")
        zipped.writestr("../outside.txt", "")
    np.testing.assert_array_equal(mt.Result.load(packed).density.macro, result.density.macro)
    (cut := tmp_path / "cut.zip").write_bytes(packed.read_bytes()[:-200])
    with zipfile.ZipFile(partial := tmp_path / "partial.zip", "w") as zipped:
        zipped.write(tmp_path / "out" / "counts.npz", "counts.npz")
    for file, cause in ((cut, "is no folder"), (partial, "holds no complete result")):
        with pytest.raises(ValueError, match=f"{re.escape(str(file))} {cause}"):
            mt.Result.load(file)
    monkeypatch.setattr(archive, "MAX_UNPACKED", 1000)
    with pytest.raises(ValueError, match="Unpack it first"):
        mt.Result.load(packed)


def test_a_meter_that_is_switched_off_is_gone_until_it_is_on_again():
    opened = mt.load("ramp-meter")
    off, on = (settings.apply(opened, {"metering": state}) for state in ("off", "on"))
    assert (off.meters, on.meters) == ((), opened.meters)
