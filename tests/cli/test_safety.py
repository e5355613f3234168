"""No command costs the user a file, and a failure of the machine is not blamed on the input."""

import errno
import json
import os
import shutil
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.analysis.manifest import Manifest
from mesa_traffic.studies import jobs, paper, sweep
from tests import small
from tests.commands import command
from tests.networks import road

NETWORK = b"id,from,to,length,speed\na,A,B,750,10\nb,B,A,750,10\n"
COMMANDS = {
    "run": "run s.toml --geojson",
    "assign": "assign s.toml --iterations 1",
    "compare": "compare run assign",
    "converge": "converge riemann --vehicle-length 80,40,20 --refinements 2",
    "paper": "paper --replications 1",
    "sweep": "sweep s.toml --vary platoon=1,2 --workers 1",
}


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder of results from each command, named after it."""
    home = tmp_path_factory.mktemp("written")
    scenario = small.corridor(end=60, record_every=60, nodes={"A": [0, 0], "B": [1000, 0]})
    (home / "s.toml").write_text(scenario.to_toml())
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        # The paper's runs take seconds, and only the saving matters here.
        row = {"case": "merge", "vehicle_length": 1, "dt": 1, "quantity": "flow", "margin": None}
        table = pd.DataFrame([row | dict.fromkeys(("exact", "micro", "macro"), 0.25)])
        patch.setattr(paper, "paper", lambda *_: {"merge": SimpleNamespace(table=table)})
        for name, line in COMMANDS.items():
            assert command(f"{line} --no-plots --out {name}").exit_code == 0
        yield home


@pytest.fixture(autouse=True)
def in_a_copy(written, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "copy"))


def again(name, out=None):
    return command(f"{COMMANDS[name]} --no-plots --out {out or name}")


def assert_spared(folder, name, run):
    before = contents(folder)
    done = run()
    assert (done.exit_code, name in done.stderr) == (2, True), name
    assert contents(folder) == before


def without_checksums(folder):
    """Make the manifest as release 0.1 wrote it: the newest file of its folder."""
    file = Path(folder, "manifest.json")
    manifest = json.loads(file.read_bytes())
    del manifest["checksums"]
    file.write_text(json.dumps(manifest, indent=1))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_result_that_the_user_has_edited_or_replaced_is_spared(name):
    for file in Path(name).iterdir():
        original = file.read_bytes()
        for changed in (NETWORK, original + b"checked by me\n"):
            file.write_bytes(changed)
            assert_spared(name, file.name, lambda: again(name))
        file.write_bytes(original)
    assert again(name).exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_folder_without_checksums_is_usable_and_loses_nothing(name):
    without_checksums(name)
    for file in Path(name).iterdir():
        original, status = file.read_bytes(), file.stat()
        file.write_bytes(NETWORK)
        os.utime(file, (0, 0))  # as after moving an older file here
        assert_spared(name, file.name, lambda: again(name))
        file.write_bytes(original)
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    before, old = contents(name), Manifest(Path(name))
    unproven = {n for n in old.entries if old.checksum_of(n) is None} - {"manifest.json"}
    assert again(name).exit_code == again(name).exit_code == 0
    assert contents(name).keys() == before.keys()
    assert [folder.name for folder in Path(name).glob("from-*")] == ["from-0.1"]
    assert contents(Path(name, "from-0.1")) == {file: before[file] for file in unproven}


def test_an_edit_that_only_its_time_betrays_is_spared():
    without_checksums("assign")
    file = Path("assign/routes.csv")
    file.write_bytes(file.read_bytes().replace(b"1", b"2"))
    os.utime(file, (0, file.stat().st_mtime + 60))
    assert_spared("assign", "routes.csv", lambda: again("assign"))
    assert again("sweep", "assign").exit_code == 0
    os.utime("assign/manifest.json", (0, file.stat().st_mtime + 60))
    assert_spared("assign", "routes.csv", lambda: again("assign"))


def test_a_run_replaces_a_result_of_release_0_1():
    shutil.copytree(Path(__file__).parents[1] / "analysis/format_1", "old")
    os.utime("old/manifest.json")
    assert command("run s.toml --scale micro --out old").exit_code == 0
    assert mt.Result.load("old").summary["micro"]["arrived"] == 15
    assert set(contents("old/from-0.1")) == {"counts.npz", "summary.json"}
    without_checksums("old")
    assert command("run s.toml --no-plots --out old").exit_code == 0
    assert "comparison.png" in contents("old/from-0.1-2")


def test_an_edited_file_is_not_tidied_away():
    Path("run/roads.geojson").write_text("mine")
    for _ in range(2):
        assert command("run s.toml --no-plots --out run").exit_code == 0
        assert Path("run/roads.geojson").read_text() == "mine"


def test_a_link_in_place_of_a_result_is_the_users():
    Path("run/od.csv").rename("od.csv")
    Path("run/od.csv").symlink_to("../od.csv")
    assert_spared("run", "od.csv", lambda: again("run"))


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("run run/scenario-used.toml --seed 5", "run", "scenario-used.toml"),
        ("assign s.toml --demand assign/routes.csv", "assign", "routes.csv"),
        ("assign routed.toml", "assign", "routes.csv"),
    ],
)
def test_a_command_does_not_replace_its_own_input(line, folder, name):
    network = small.corridor(demand=[]).to_toml()
    Path("routed.toml").write_text(f'demand = "assign/routes.csv"\n{network}')
    assert_spared(folder, name, lambda: command(f"{line} --no-plots --out {folder}"))


def test_an_input_may_share_a_folder_with_results_that_leave_it_as_it_is():
    before = contents("assign")
    for source in ("assign/scenario-used.toml", "s.toml --demand assign/routes.csv"):
        assert command(f"run {source} --no-plots --out assign").exit_code == 0
    assert again("compare", "assign").exit_code == 0
    assert contents("assign")["routes.csv"] == before["routes.csv"]
    assert mt.Result.load("assign").summary["micro"]["arrived"] == 15


@pytest.mark.parametrize(
    "text", ['{"day": 1}\n', '{"key": "a", "row": {}}\n', "Dear diary", "{\n}\n", "[1]\n"]
)
def test_a_sweep_adds_nothing_to_a_users_journal(text):
    Path("diary").mkdir()
    Path("diary/journal.jsonl").write_text(text)
    assert_spared("diary", "journal.jsonl", lambda: again("sweep", "diary"))


def test_a_journal_replaced_during_the_sweep_is_spared():
    file = Path("out/journal.jsonl")
    with pytest.raises(mt.InputError, match="journal"):
        mt.sweep("s.toml", workers=1, out="out", progress=lambda *_: file.write_text("mine"))
    assert file.read_text() == "mine"


def test_a_journal_torn_anywhere_still_opens():
    file = Path("sweep/journal.jsonl")
    first, second = file.read_bytes().splitlines(keepends=True)
    torn = [second[:size] + end for size in range(len(second) - 1) for end in (b"\n", b"\0\0\r\n")]
    file.write_bytes(b"".join([*torn, first]))
    assert "1 of 2 runs are finished already" in again("sweep").stderr


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("name", COMMANDS)
def test_a_full_disk_is_status_1_and_changes_nothing(name, monkeypatch):
    before = contents(name)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    done = again(name)
    assert (done.exit_code, done.stderr.count("Error:")) == (1, 1)
    assert f"Error: {name}" in done.stderr
    assert os.strerror(errno.ENOSPC) in done.stderr
    assert contents(name) == before


@pytest.mark.parametrize("line", ["info s.toml", "compare run assign"])
@pytest.mark.parametrize(("number", "status"), [(errno.EIO, 1), (errno.EACCES, 2)])
def test_a_failing_disk_is_not_bad_input(line, number, status, monkeypatch):
    opening = Path.open

    def open_unless_scenario(path, *args, **kwargs):
        return (failing(number) if path.suffix == ".toml" else opening)(path, *args, **kwargs)

    monkeypatch.setattr(Path, "open", open_unless_scenario)
    assert command(line).exit_code == status


@pytest.mark.parametrize("platoons", [[1], [1, 2]])
def test_a_sweep_that_ran_out_of_memory_is_status_1_until_it_is_finished(platoons, monkeypatch):
    def short_of_memory(scenario, settings):
        if settings["platoon"] in platoons:
            return jobs.mishap(MemoryError())
        return jobs.simulate(scenario, settings)

    with monkeypatch.context() as patch:
        patch.setattr(sweep, "simulate", short_of_memory)
        done = again("sweep", "out")
    assert (done.exit_code, f"{len(platoons)} of 2 runs could not" in done.stderr) == (1, True)
    assert again("sweep", "out").exit_code == 0
    assert contents("out")["runs.csv"] == contents("sweep")["runs.csv"]


def test_routes_run_again_whatever_the_ids():
    nodes = ["=1+1", "'=2", "-E3", "@SUM(A1)", "+a", "007", '-a,"b"', "'quoted"]
    roads = [road(a, a, b, 100, 10) for a, b in pairwise(nodes)]
    demand = [{"from": r["from"], "to": r["to"], "trips": 2, "end": 1} for r in roads]
    demand.append({"from_road": "-E3", "to_road": "+a", "trips": 3, "end": 1})
    Path("odd.toml").write_text(mt.Scenario(roads=roads, demand=demand).to_toml())
    assert command("assign odd.toml --iterations 1 --no-plots --out odd").exit_code == 0
    assert mt.load("odd.toml", demand="odd/routes.csv").demand == (
        mt.Result.load("odd").scenario.demand
    )
