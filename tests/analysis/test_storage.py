import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mesa_traffic as mt
from mesa_traffic.analysis import storage
from mesa_traffic.analysis.csv_files import csv_chunks, read_csv, write_csv
from mesa_traffic.analysis.folder import writing
from tests.small import AWKWARD, awkward, corridor


@pytest.fixture(scope="module")
def old():
    return mt.run(corridor(duration=200, record_every=100, trajectories=True))


@pytest.fixture(scope="module")
def new():
    return mt.run(corridor(duration=300, record_every=100))


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


def assert_same(loaded, result):
    assert (loaded.summary, loaded.scenario) == (result.summary, result.scenario)
    for name in storage.TABLES:
        if (table := getattr(result, name)) is None:
            assert getattr(loaded, name) is None
        else:
            pd.testing.assert_frame_equal(getattr(loaded, name), table, check_exact=True)


@pytest.mark.parametrize("parquet", [False, True])
@pytest.mark.parametrize("scale", ["both", "micro", "macro"])
def test_a_result_comes_back_whole_with_its_names_unchanged(tmp_path, scale, parquet):
    if parquet:
        pytest.importorskip("pyarrow")
    result = mt.run(awkward(scale=scale, trajectories=True))
    loaded = mt.Result.load(result.save(tmp_path / "a", parquet=parquet))
    assert_same(loaded, result)
    assert list(loaded.roads.road.unique()) == list(loaded.od.origin) == AWKWARD
    if not parquet:
        assert contents(loaded.save(tmp_path / "b")) == contents(tmp_path / "a")


def test_no_cell_is_a_formula(tmp_path):
    lights = [(AWKWARD[k + 1], [{"green": [AWKWARD[k]], "duration": 60}]) for k in (0, 2)]
    signals = [{"node": node, "phases": phases} for node, phases in lights]
    detectors = [{"id": name, "road": name} for name in AWKWARD]
    plain = awkward(trajectories=True, signals=signals, detectors=detectors)
    mt.run(plain).save(tmp_path / "plain")
    classes = [{"id": name, "share": 0.1} for name in AWKWARD]
    mt.run(awkward(classes=classes)).save(tmp_path / "classes")
    for name in storage.TABLES:
        folder = tmp_path / ("classes" if name == "classes" else "plain")
        with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as stream:
            cells = {cell for row in csv.reader(stream) for cell in row}
        assert {"'=1+1", "<b>", "007"} <= cells
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_signed_ids_stay_as_they_are():
    table = pd.DataFrame({"road": ["-12#0", "-3", "-E3", "-2+3"]})
    assert b"".join(csv_chunks(table)) == b"road\n-12#0\n-3\n'-E3\n'-2+3\n"


@given(
    st.lists(
        st.tuples(
            st.text("=+-@' \t\r\n\",;#1aé", min_size=1, max_size=5),
            st.floats(allow_infinity=False),
            st.integers(-(2**62), 2**62),
        ),
        min_size=1,
    )
)
def test_any_table_reads_back_exactly(tmp_path, rows):
    table = pd.DataFrame(rows, columns=["text", "number", "count"])
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv", "Ofi"), table, check_exact=True)


def test_a_long_table_holds_what_pandas_would_write(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"n": np.arange(20_003), "x": rng.normal(size=20_003) ** 9})
    table = table.assign(name=rng.choice(["a", "b,c"], len(table)), y=table.x.where(table.x > 0))
    write_csv(table, tmp_path / "ours.csv")
    table.to_csv(tmp_path / "plain.csv", index=False)
    ours, plain = (read_csv(f, "ifOf") for f in sorted(tmp_path.iterdir()))
    pd.testing.assert_frame_equal(ours, plain, check_exact=True)


def test_a_folder_of_format_1_still_opens():
    result = mt.Result.load(Path(__file__).parent / "format_1")
    assert [road.id for road in result.scenario.roads] == ["=1+1", "007"]
    assert result.roads.road.unique().tolist() == ["=1+1", "007"]
    assert result.summary["micro"]["arrived"] == 3
    assert result.trips.travel_time.tolist() == pytest.approx([20] * 3)
    assert (len(result.density), len(result.od)) == (12, 1)
    assert len(result.plot().axes) == 2


def test_saving_replaces_an_earlier_result_and_nothing_else(tmp_path, old, new):
    (tmp_path / "notes.txt").write_text("mine")
    old.save(tmp_path)
    with writing(tmp_path) as stage:
        (stage / "runs.csv").write_text("of a sweep")
    new.save(tmp_path)
    assert_same(mt.Result.load(tmp_path), new)
    assert not (tmp_path / "trajectories.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "runs.csv").read_text() == "of a sweep"


@pytest.mark.parametrize("name", ["roads.csv", "summary.json", "manifest.json"])
def test_a_users_file_is_never_replaced(tmp_path, new, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(mt.InputError, match=name):
        new.save(tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_full_disk_changes_nothing(tmp_path, old, new, monkeypatch):
    before = contents(old.save(tmp_path / "old"))

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for name in ("old", "new"):
        with pytest.raises(OSError, match="No space"):
            new.save(tmp_path / name)
    assert contents(tmp_path / "old") == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("earlier", [False, True])
def test_a_kill_at_any_moment_leaves_one_whole_result(tmp_path, old, new, monkeypatch, earlier):
    folder, moments = tmp_path / "out", []
    wholes = [contents(result.save(tmp_path / str(k))) for k, result in enumerate([old, new])]
    if earlier:
        old.save(folder)

    def copying_first(operation):
        def copy_and_operate(*args, **kwargs):
            moments.append(shutil.copytree(folder, tmp_path / f"moment {len(moments)}"))
            return operation(*args, **kwargs)

        return copy_and_operate

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, copying_first(getattr(Path, name)))
        new.save(folder)
    assert len(moments) > 8
    for number, moment in enumerate(moments):
        visible = {name: data for name, data in contents(moment).items() if name[0] != "."}
        assert "summary.json" not in visible or visible in wholes
        if number or earlier:
            assert_same(mt.Result.load(moment), new if number else old)
        else:
            with pytest.raises(mt.InputError, match="no complete result"):
                mt.Result.load(moment)
        assert contents(old.save(moment)) == wholes[0]


@pytest.mark.parametrize("name", ["summary.json", "counts.npz", "trips.csv", "scenario-used.toml"])
@pytest.mark.parametrize("damage", ["deleted", "emptied", "halved", "last line lost"])
def test_a_damaged_folder_is_refused(tmp_path, new, name, damage):
    file = new.save(tmp_path) / name
    data = file.read_bytes()
    if damage == "deleted":
        file.unlink()
    else:
        last_line = data.rfind(b"\n", 0, -1) + 1
        file.write_bytes(data[: {"emptied": 0, "halved": len(data) // 2}.get(damage, last_line)])
    with pytest.raises(mt.InputError, match=name):
        mt.Result.load(tmp_path)


def test_a_table_saved_again_is_refused_but_other_line_ends_are_not(tmp_path, new):
    file = new.save(tmp_path) / "roads.csv"
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(mt.Result.load(tmp_path), new)
    new.roads.round(2).to_csv(file, index=False)
    with pytest.raises(mt.InputError, match=r"roads\.csv .* changed"):
        mt.Result.load(tmp_path)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(mt.InputError, match=r"format 2.*Upgrade"):
        mt.Result.load(tmp_path)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632"])
def test_geojson_holds_each_road_with_its_totals(tmp_path, crs):
    nodes = {"A": [11.0, 44.0], "B": [11.01, 44.0]}
    mt.run(corridor(nodes=nodes, crs=crs)).save(tmp_path, geojson=True)
    document = json.loads((tmp_path / "roads.geojson").read_text())
    a, b = document["features"]
    assert a["geometry"] == {"type": "LineString", "coordinates": list(nodes.values())}
    assert b["geometry"] is None
    totals = [a["properties"][key] for key in ("micro_vehicles", "macro_vehicles", "macro_speed")]
    assert totals == pytest.approx([150, 150, 20])
    geopandas = pytest.importorskip("geopandas")
    assert geopandas.read_file(tmp_path / "roads.geojson").crs == crs


def test_what_cannot_be_written_is_refused(tmp_path, new, monkeypatch):
    with pytest.raises(mt.InputError, match="no coordinates"):
        new.save(tmp_path, geojson=True)
    monkeypatch.setattr(storage, "find_spec", lambda name: None)
    with pytest.raises(mt.InputError, match=r'pip install "\.\[parquet\]"'):
        new.save(tmp_path, parquet=True)
    assert contents(tmp_path) == {}
