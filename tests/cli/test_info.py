import json

import pytest
from click.testing import CliRunner

from mesa_traffic.cli import program
from tests.small import corridor


def info(*arguments):
    """The document and the text."""
    runs = [
        CliRunner().invoke(program, ["info", *map(str, arguments), *flag], catch_exceptions=False)
        for flag in (["--json"], [])
    ]
    assert [done.exit_code for done in runs] == [0, 0]
    return json.loads(runs[0].stdout), " ".join(runs[1].stdout.split())


def test_a_scenario_is_described_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, text = info("merge", "--vehicle-length", 0.5)
    expected = {"nodes": 4, "roads": 3, "zones": 0, "total_length": 12000, "trips": 0}
    expected |= {"initial_vehicles": 3200, "agents": 6400, "cells": 300, "warnings": []}
    assert {key: found[key] for key in expected} == expected
    assert "6,400 agents of ℓ = 0.5 m, steps of 0.5 s" in text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "flags", [[], ["--demand-factor", 0.5], ["--demand-factor", 0], ["--dt", 99]]
)
def test_every_unreachable_pair_is_listed_as_the_file_counts_it(tmp_path, flags):
    roads = [{"id": k, "from": "A", "to": f"N{k}", "length": 90, "speed": 9} for k in range(30)]
    demand = [{"from": f"N{k}", "to": "A", "trips": k + 1} for k in range(30)]
    demand += [{"from": "A", "to": "A", "trips": 7}, {"from": "A", "to": "N1", "trips": 2}]
    (tmp_path / "s.toml").write_text(corridor(roads=roads, demand=demand).to_toml())
    found, text = info(tmp_path / "s.toml", *flags)
    assert (found["trips"], found["intrazonal_trips"], found["unreachable_trips"]) == (474, 7, 465)
    assert found["unreachable_pairs"] == demand[:30]
    assert all(f"N{k} A {k + 1}" in text for k in range(30))


def test_a_run_too_large_is_still_described():
    found, text = info("merge", "--vehicle-length", 1e-9)
    assert (found["roads"], found["settings"]) == (3, None)
    assert "too many for memory" in found["wrong"][0]
    assert "Wrong - It cannot be run" in text


def test_a_network_without_demand_names_the_flags_to_try(tmp_path):
    (tmp_path / "net.csv").write_text("id,from,to,length,speed,colour\na,A,B,750,10,red\n")
    found, text = info(tmp_path / "net.csv")
    assert (found["trips"], found["total_length"], found["files"]) == (0, 750, ["net.csv"])
    assert "colour" in found["ignored"][0]
    assert "--random-trips" in text


@pytest.mark.parametrize(
    "name", ["tntp/SiouxFalls", "tntp/Berlin-Friedrichshain", "gmns/Two_Corridor"]
)
def test_counts_are_those_of_the_files(shared_data, name):
    expected = json.loads((shared_data / "expected.json").read_text())[name]
    found, _ = info(shared_data / name)
    ours = [found[key] for key in ("nodes", "roads", "zones", "trips")]
    assert ours == pytest.approx([expected[k] for k in ("nodes", "links", "zones", "total_trips")])
    assert found["assumed"]
    assert set(found["assumed"]) <= set(found["warnings"])
