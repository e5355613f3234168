import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import mesa_traffic as mt
from mesa_traffic.analysis import storage
from mesa_traffic.cli import COMMANDS, console, program
from mesa_traffic.scenario import builtins
from tests import small

ROOT = Path(__file__).parents[2]
ctrl_c = small.ctrl_c


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cli(*arguments):
    return CliRunner().invoke(program, list(map(str, arguments)), catch_exceptions=False)


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")


def imported(log):
    return {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}


@pytest.mark.slow
def test_run_py_alone_runs_the_papers_cases_and_says_where_the_plots_are():
    output, _ = python(ROOT / "run.py", PYTHONIOENCODING="ascii")
    for name in ("merge", "diverge", "two-by-two"):
        plot = Path("results", name, "comparison.png")
        assert str(plot) in output
        assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_loads_nothing_heavy(command):
    output, log = python("-X", "importtime", "-m", "mesa_traffic", *command, "--help")
    assert all(word in output for word in (["--vehicle-length"] if command else COMMANDS))
    assert "click" in imported(log)
    assert not imported(log) & {"mesa", "numba", "pandas", "numpy", "macro", "matplotlib"}


@pytest.mark.slow
def test_another_process_and_hash_seed_write_the_same_bytes():
    flags = ["run", "grid", "two-by-two", "--density", 0.05, "--duration", 900, "--seed", 3]
    flags += ["--platoon", 2, "--trajectories", "--geojson", "--no-plots", "--out"]
    other = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    _, log = python("-X", "importtime", "-m", "mesa_traffic", *flags, "a", PYTHONHASHSEED=other)
    assert "matplotlib" not in imported(log)
    assert cli(*flags, "b").exit_code == 0
    files = [file for file in Path("a").glob("*/*") if file.name != "summary.json"]
    assert len(files) == 2 * 9
    for file in files:
        assert file.read_bytes() == Path("b", *file.parts[1:]).read_bytes(), file


def test_json_is_the_summary_and_nothing_else():
    done = cli("run", "merge", "--vehicle-length", 1, "--dt", 0.2, "--json", "--no-plots")
    summary = json.loads(done.stdout)
    assert summary == json.loads(Path("results/merge/summary.json").read_text())
    assert (summary["settings"]["dt"], summary["micro"]["asked"]) == (0.2, 3200)
    assert summary["relative_l1"] <= 0.04
    assert len(pd.read_csv("results/merge/trips.csv")) == 3200
    assert not list(Path().rglob("*.png"))


def test_flags_override_the_scenario():
    given = {"scale": "micro", "duration": 60, "platoon": 2, "dt": 0.5, "cell_length": 100}
    given |= {"macro_dt": 1, "junction": "capacity", "law": "greenshields", "seed": 4}
    given |= {"engine": "agents", "demand_factor": 0.5, "record_every": 20, "threads": 2}
    flags = [word for key, value in given.items() for word in ("--" + key.replace("_", "-"), value)]
    settings = json.loads(cli("run", "grid", *flags, "--json", "--no-plots").stdout)["settings"]
    assert {key: settings[key] for key in given} == given


def test_a_network_without_demand_can_be_tried_at_once():
    Path("net.csv").write_text("id,from,to,length,speed\na,A,B,750,10\nb,B,A,750,10\n")
    done = cli("run", "net.csv")
    assert (done.exit_code, "--random-trips" in done.stderr) == (2, True)
    for flags, asked in (("--random-trips", 30), 30), (("--density", 0.2), 40):
        done = cli("run", "net.csv", *flags, "--json", "--no-plots")
        assert json.loads(done.stdout)["micro"]["asked"] == asked


def test_the_terminal_names_the_bottleneck_and_warns_on_standard_error():
    scenario = small.bottleneck(name="drop")
    lost = {"from": "C", "to": "A", "trips": 4}
    Path("s.toml").write_text(scenario.replace(demand=[*scenario.demand, lost]).to_toml())
    done = cli("run", "s.toml", "--no-plots")
    lines = [line.split() for line in done.stdout.splitlines()]
    assert ["arrived", "600.0", "600.0"] in lines
    assert lines[lines.index(["Worst", "bottlenecks", "(micro)"]) + 2][:3] == ["a", "A", "B"]
    assert "4.0 unreachable" in done.stdout
    assert "Warning: 4 trips are unreachable" in done.stderr
    assert "Warning" not in done.stdout


@pytest.mark.parametrize("name", ["=1+1", "$x_$", "<b>", "[red]\x1b[2J"])
def test_names_stay_text_in_the_terminal(name):
    scenario = small.bottleneck(name=f"../{name}", duration=600, **{"roads.a.id": name})
    Path("s.toml").write_text(scenario.to_toml())
    done = CliRunner().invoke(program, ["run", "s.toml", "--no-plots"], color=True)
    assert done.stdout.count(name.replace("\x1b", r"\x1b")) == 2
    assert "\x1b" not in done.output
    assert len(list(Path("results").glob("*/summary.json"))) == 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("length = 4000", "length = nan", ["length", "'1'"]),
        ("length = 4000", "length = -4000", ["length", "-4000"]),
        ("density = 0.5", "density = 1.5", ["density", "0 to 1"]),
        ("0.8", "0.7", ["sum to 1", "0.9"]),
        ('"4" = 0.2', '"1" = 0.2', ["'1'", "does not connect"]),
        ('id = "4"', 'id = "3"', ["duplicate", "'3'"]),
        ("length = 4000", "lenght = 4000", ["'lenght'", "'length'"]),
    ],
)
def test_a_bad_file_ends_with_one_message(old, new, words):
    Path("bad.toml").write_text(builtins()["diverge"].read_text().replace(old, new, 1))
    assert_refused(cli("run", "bad.toml"), "bad.toml", *words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("merge --vehicle-length 1 --dt 5", ["unstable", "limit is 4 s"]),
        ("merge --macro-dt 100", ["unstable", "limit is"]),
        ("merge --vehicle-length 1e-9", ["vehicle_length", "memory"]),
        ("merge --cell-length 1e-9", ["cell_length", "memory"]),
        ("merge --duration nan", ["duration"]),
        ("merge --threads 0", ["threads"]),
        ("merge marge", ["'marge'", "'merge'"]),
        ("merge --demand none.csv", ["none.csv"]),
    ],
)
def test_a_bad_flag_ends_with_one_message(arguments, words):
    assert_refused(cli("run", *arguments.split()), *words)


def assert_refused(done, *words):
    assert (done.exit_code, done.stdout, done.stderr.count("Error:")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr
    assert not Path("results").exists()


def test_a_forgotten_or_misspelt_command_is_suggested():
    assert_refused(cli("merge"), "'run merge'")
    assert_refused(cli("inof", "merge"), "'info'")


@pytest.mark.parametrize("out", [".", "roads.csv", "roads.csv/below"])
def test_a_folder_that_would_lose_a_file_is_refused_before_the_run(monkeypatch, out):
    Path("roads.csv").write_text("mine")
    monkeypatch.delattr(mt.TrafficModel, "step")
    assert_refused(cli("run", "merge", "--out", out), "roads.csv")
    assert Path("roads.csv").read_text() == "mine"


def test_a_full_disk_is_one_message(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(storage, "write_csv", full)
    done = cli("run", "merge", "--out", "out")
    assert (done.exit_code, done.stdout) == (1, "")
    assert "Error: out: No space left on device. The results were not saved." in done.stderr
    assert not Path("out").exists()


def press_at(monkeypatch, ctrl_c, time):
    record = mt.Simulation._record

    def pressing(simulation, now):
        if now == time:
            ctrl_c()
        record(simulation, now)

    monkeypatch.setattr(mt.Simulation, "_record", pressing)


def test_ctrl_c_keeps_what_was_simulated(monkeypatch, ctrl_c):
    press_at(monkeypatch, ctrl_c, 300)
    done = cli("run", "merge", "--record-every", 100, "--json")
    result = mt.Result.load("results/merge")
    assert (done.exit_code, json.loads(done.stdout)) == (130, result.summary)
    assert (result.summary["partial"], result.density.time.max()) == (True, 300)
    assert "partial" in done.stderr


@pytest.mark.parametrize("time", [100, 300])
def test_ctrl_c_spares_an_earlier_result(monkeypatch, ctrl_c, time):
    cli("run", "merge", "--no-plots")
    press_at(monkeypatch, ctrl_c, time)
    done = cli("run", "merge", "--record-every", 100)
    assert (done.exit_code, str(Path("results/merge/partial")) in done.stdout) == (130, True)
    assert mt.Result.load("results/merge").summary["time"] == 3000
    assert mt.Result.load("results/merge/partial").summary["partial"]


@pytest.mark.parametrize("earlier", [False, True], ids=["alone", "beside a result"])
def test_the_printed_command_resumes_an_interrupted_run(monkeypatch, ctrl_c, earlier):
    flags = ("--record-every", 100, "--no-plots")
    cli("run", "diverge", *flags, "--out", "whole")
    if earlier:
        cli("run", "merge", "--no-plots", "--out", "my run")
    words = ["run", "diverge", *flags, "--out", "my run"]
    for time in (300, 700):
        with monkeypatch.context() as patch:
            press_at(patch, ctrl_c, time)
            done = cli(*words)
        assert done.exit_code == 130
        words = shlex.split(done.stderr.partition("To resume: mesa-traffic ")[2].splitlines()[0])
        assert mt.Simulation.load(words[1]).time == time
    assert cli(*words).exit_code == 0
    for name in ("density.csv", "roads.csv", "trips.csv", "od.csv", "counts.npz"):
        assert Path("my run", name).read_bytes() == Path("whole", name).read_bytes()
    assert not Path("my run/state.npz").exists()


def test_a_folder_with_a_state_is_finished_in_place(monkeypatch, ctrl_c):
    with monkeypatch.context() as patch:
        press_at(patch, ctrl_c, 300)
        cli("run", "merge", "--record-every", 100, "--out", "out")
    refused = cli("run", "out", "--seed", 5)
    assert (refused.exit_code, "seed cannot be changed" in refused.stderr) == (2, True)
    assert cli("run", "out", "--no-plots").exit_code == 0
    assert mt.Result.load("out").summary["time"] == 3000


def test_a_plot_that_fails_does_not_lose_the_tables(monkeypatch):
    monkeypatch.setattr("mesa_traffic.plots.overview.PLOTS", {"odd.png": lambda result: 1 / 0})
    assert "odd.png could not be drawn" in cli("run", "merge").stderr
    assert mt.Result.load("results/merge").summary["time"] == 3000


def test_ctrl_c_while_saving_does_not_lose_the_run(monkeypatch, ctrl_c):
    write = storage.write
    monkeypatch.setattr(storage, "write", lambda *args: (ctrl_c(), write(*args)))
    assert cli("run", "merge", "--no-plots").exit_code == 130
    assert not mt.Result.load("results/merge").summary["partial"]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error(monkeypatch, capsys, terminal):
    monkeypatch.setattr(console, "LOG_EVERY", -1)
    monkeypatch.setattr(console, "BAR_AFTER", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with console.progress_bar("[red]x") as update:
        update(0.5, "at 9 s")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert all(word in printed.err for word in ("[red]x", "50%", "at 9 s"))
