import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.cli.settings import varied
from mesa_traffic.studies import processes
from mesa_traffic.studies.jobs import Job
from tests.commands import assert_refused, command

SETTINGS = {"duration": 600, "record_every": 50}
VARY = {"vehicle_length": [20, -1, 10], "roads.1.density": [0.1, 0.3, 0.5]}
RUNS = 36
FLAGS = (
    "sweep diverge --duration 600 --record-every 50 --replications 4 "
    "--vary vehicle_length=20,-1,10 --vary roads.1.density=0.1,0.3,0.5"
)


def sweep(out, source="diverge", **options):
    """The bytes of the table."""
    mt.sweep(source, VARY, out=out, **{"replications": 4} | SETTINGS | options)
    return (out / "runs.csv").read_bytes()


def journal(folder):
    file = folder / "journal.jsonl"
    return file.read_bytes().splitlines() if file.exists() else []


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("alone"), workers=1)


def test_each_row_is_the_run_with_its_settings_and_seed():
    vary = {"platoon": np.array([20, 10]), "roads.1.density": [0.1, 0.4]}
    table = mt.sweep("diverge", vary, replications=2, workers=1, seed=7, **SETTINGS)
    assert table["platoon"].tolist() == [20] * 4 + [10] * 4
    assert table["seed"].tolist() == [7, 8] * 4
    assert table["macro_asked"].tolist() == pytest.approx(4000 * table["roads.1.density"])
    summary = mt.run("diverge", platoon=10, seed=8, **SETTINGS, **{"roads.1.density": 0.4}).summary
    assert table["relative_l1"].iloc[-1] == summary["relative_l1"]
    assert table["micro_vehicle_km"].iloc[-1] == summary["micro"]["vehicle_km"]
    assert table["error"].isna().all()
    assert not any("seconds" in name for name in table)


def test_replications_draw_their_own_random_trips():
    settings = {"random_trips": 30, "density": 0, "scale": "macro", "record_every": 1200}
    table = mt.sweep("grid", replications=2, workers=1, seed=0, **settings)
    alone = [mt.run("grid", seed=seed, **settings).summary["macro"] for seed in (0, 1)]
    assert table["macro_vehicle_km"].tolist() == [totals["vehicle_km"] for totals in alone]
    assert table["macro_vehicle_km"].nunique() == 2


def test_a_failed_run_is_a_row_with_its_error():
    vary = {"jam_spacing": [-1, 1], "dt": [1000, 5]}
    table = mt.sweep("merge", vary, workers=1, vehicle_length=20, **SETTINGS)
    assert table["error"].notna().tolist() == [True, True, True, False]
    assert "jam_spacing" in table["error"][0]
    assert "overtake" in table["error"][2]
    assert table["relative_l1"].notna().tolist() == [False, False, False, True]


@pytest.mark.slow
def test_a_killed_sweep_resumes_on_two_workers_without_repeating_runs(tmp_path, expected):
    script = (
        "import os, sys, mesa_traffic as mt\n"
        f"mt.sweep('diverge', {VARY}, replications=4, workers=2, out=sys.argv[1], **{SETTINGS},\n"
        f"    progress=lambda done, total: done == {RUNS // 2} and os.kill(os.getpid(), 9))"
    )
    # The workers share the captured pipe, so this returns only once they have gone too.
    killed = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, timeout=300
    )
    assert (killed.returncode, killed.stderr) == (-9, b"")
    kept = journal(tmp_path)
    assert len(kept) == RUNS // 2
    assert not (tmp_path / "runs.csv").exists()

    resumed = command(FLAGS, "--workers", 2, "--out", tmp_path)
    assert resumed.exit_code == 0
    assert "18 of 36 runs are finished already" in resumed.stderr
    assert "12 of 36 runs failed" in resumed.stderr
    assert (tmp_path / "runs.csv").read_bytes() == expected
    assert journal(tmp_path)[: len(kept)] == kept
    assert len(journal(tmp_path)) == RUNS


def test_a_torn_journal_line_is_run_again(tmp_path, expected):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, workers=1, progress=interrupt)
    file = tmp_path / "journal.jsonl"
    file.write_bytes(file.read_bytes()[:-40])
    for kept in (4, RUNS):
        counts = []
        table = sweep(tmp_path, workers=1, progress=lambda done, _, to=counts: to.append(done))
        assert (table, counts) == (expected, list(range(kept, RUNS + 1)))


def test_rows_are_reused_only_for_the_same_scenario_and_settings(tmp_path):
    file = tmp_path / "mine.toml"

    def kept_and_asked(lengths, density=0.5, **settings):
        file.write_text(mt.load("diverge", **{"roads.1.density": density}).to_toml())
        counts = []
        options = {"workers": 1, "out": tmp_path, "progress": lambda done, _: counts.append(done)}
        table = mt.sweep(file, {"vehicle_length": lengths}, **options | SETTINGS | settings)
        return counts[0], table["micro_asked"].tolist()

    assert kept_and_asked([20]) == (0, [2000])
    assert kept_and_asked([10, 20]) == (1, [2000, 2000])
    assert kept_and_asked([20], density=0.25) == (0, [1000])
    assert kept_and_asked([20], seed=1)[0] == 0
    assert kept_and_asked([20], duration=500)[0] == 0


class Fatal:
    """Ends the worker that receives it: always, or until a marker file exists."""

    def __init__(self, marker=None):
        self.marker = marker

    def __reduce__(self):
        if self.marker and self.marker.exists():
            return int, (20,)
        if self.marker:
            self.marker.touch()
        return os._exit, (3,)


@pytest.mark.slow
def test_a_run_outlives_its_worker_and_a_deadly_one_becomes_a_row(tmp_path):
    scenario = mt.load("merge", **SETTINGS)
    lengths = {"deadly": Fatal(), "unlucky": Fatal(tmp_path / "died")}
    jobs = [Job(key, scenario, {"vehicle_length": value}) for key, value in lengths.items()]
    outcomes = {job.key: outcome for job, outcome in processes.on_processes(jobs, 2)}
    assert outcomes["unlucky"].row["micro_asked"] == 3200
    assert "3 workers died" in outcomes["deadly"].row["error"]
    assert not outcomes["deadly"].lasting


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    start = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
    start += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    start += ["--dashboard-address", "127.0.0.1:0"]
    workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        with distributed.Client(local, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
        local.close()


@pytest.mark.slow
def test_dask_workers_need_no_files_and_give_the_same_table(tmp_path, cluster, expected):
    file = tmp_path / "gone.toml"
    file.write_text(mt.load("diverge").to_toml())
    address = cluster[0].scheduler.address
    remove = lambda done, total: file.unlink(missing_ok=True)  # noqa: E731
    assert sweep(tmp_path, file, scheduler=address, progress=remove) == expected


@pytest.mark.slow
def test_a_killed_dask_worker_changes_nothing(tmp_path, cluster, expected):
    client, workers = cluster

    def kill_one(done, total):
        if done == 3:
            workers[0].send_signal(signal.SIGKILL)

    assert sweep(tmp_path, scheduler=client, progress=kill_one) == expected
    assert workers[0].wait() == -signal.SIGKILL
    assert len(journal(tmp_path)) == RUNS


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mt.InputError, match=r'pip install "\.\[dask\]"'):
        mt.sweep("merge", scheduler="unused")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary vehicle_lenght=1,2", "Did you mean 'vehicle_length'"),
        ("--vary roads.1.densty=0.1", "Did you mean 'density'"),
        ("--vary roads.9.density=0.1", "no entry '9'"),
        ("--vary dt", "write a name and its values"),
        ("--vary dt=1 --vary dt=2", "twice"),
        ("--vary dt=1,2 --dt 1", "both set and varied"),
        ("--vary seed=1,2 --replications 2", "replications vary the seed"),
        ("--replications 0", "1 or more"),
        ("--replications 1000000000", "the limit is 100,000"),
        ("--workers 0", "1 or more"),
        ("--workers 2 --scheduler unused", "either workers or a scheduler"),
    ],
)
def test_a_bad_design_is_refused_before_anything_is_written(tmp_path, flags, message):
    assert_refused(f"sweep merge {flags}", message, tmp_path)


def test_json_holds_the_rows_of_the_table(tmp_path):
    done = command("sweep merge --vary platoon=40,0 --workers 1 --json --out", tmp_path)
    document, table = json.loads(done.stdout), pd.read_csv(tmp_path / "runs.csv")
    assert document["failed"] == 1
    assert list(document["runs"][0]) == list(table)
    assert [row["micro_asked"] for row in document["runs"]] == [3200, None]


def test_values_are_read_as_people_type_them():
    specs = ("macro-dt= .5, 2,", "roads.a-b.speed=50 km/h,30 mph", "law=[[0,1],[1,0]]", "x=True")
    assert varied(specs) == {
        "macro_dt": [0.5, 2],
        "roads.a-b.speed": ["50 km/h", "30 mph"],
        "law": [[[0, 1], [1, 0]]],
        "x": [True],
    }
