"""What the user is told of a long run."""

import pytest

import mesa_traffic as mt
from mesa_traffic.simulation import outlook
from mesa_traffic.simulation.outlook import Outlook
from tests.commands import command
from tests.networks import town


def told(source, **settings):
    lines = []
    Outlook(mt.Simulation(source, **settings), lines.append)
    return lines


def test_nothing_is_said_of_a_short_run():
    assert told("merge") == told("merge", scale="macro") == []


@pytest.mark.parametrize(
    ("settings", "flags"),
    [
        ({"vehicle_length": 0.005}, ["minutes", "--scale macro (about 1 s)", "--platoon 0.025"]),
        ({"cell_length": 0.01}, ["minutes", "--scale micro (about 1 s)", "--cell-length 0.02"]),
    ],
)
def test_a_long_run_names_the_flags_that_act_on_its_dearer_scale(settings, flags):
    (line,) = told("merge", **settings)
    assert all(flag in line for flag in flags)


def test_packets_are_suggested_only_where_they_serve():
    scenario = town(1, side=12, scale="macro", duration=36_000).replace(cell_length=2)
    assert "--scheme packets" in told(scenario, scheme="literal")[0]
    assert "--scheme" not in told("merge", scale="macro", cell_length=0.01)[0]


def test_a_run_that_falls_behind_is_judged_by_its_pace(monkeypatch):
    clock = iter([0, 60, 61])
    monkeypatch.setattr(outlook, "perf_counter", lambda: next(clock))
    simulation, lines = mt.Simulation("merge", duration=3000), []
    watching = Outlook(simulation, lines.append)
    simulation.advance(300)
    watching.review()
    watching.review()
    assert len(lines) == 1 and "about 9 minutes more" in lines[0]


def test_the_command_says_it_on_standard_error(monkeypatch, tmp_path):
    monkeypatch.setattr(outlook, "LONG", 0)
    done = command("run merge --duration 30 --no-plots --json --out", tmp_path / "out")
    assert "likely to take" in done.stderr and "likely" not in done.stdout
