"""What adaptive signals gain, here and in SUMO, and the speed of the learning environments.

python -m benchmarks.signals control [--data DATA] [NAME ...]
python -m benchmarks.signals sumo [--data DATA] [NAME ...]
python -m benchmarks.signals speed [--data DATA] [--sumo-rl PYTHON] [NAME ...]
"""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path
from statistics import geometric_mean

import mesa_traffic as mt
from benchmarks.episodes import hour_seconds
from benchmarks.streets import public, run_sumo, trip_time
from mesa_traffic.env import parallel_env

CONTROLS = ("fixed", "actuated", "max-pressure")
USUAL = {
    "control": (
        "cologne1",
        "cologne8",
        "ingolstadt1",
        "ingolstadt21",
        "grid4x4",
        "Bologna-Pasubio",
    ),
    "sumo": ("cologne1", "cologne8", "ingolstadt1"),
    "speed": ("cologne8", "ingolstadt21"),
}


def mean_trip(scenario: mt.Scenario) -> float:
    """The vehicles' mean trip time. NaN unless all arrive."""
    return trip_time(mt.run(scenario, scale="micro"), "micro")


def control(name: str, configuration: Path) -> None:
    """Print the trip time under each control."""
    scenario = mt.load(configuration)
    times = [mean_trip(scenario.replace(**{"signals.*.control": each})) for each in CONTROLS]
    print(f"| {name} | {' | '.join(f'{time:.1f}' for time in times)} |", flush=True)


def against_sumo(name: str, configuration: Path) -> None:
    """Print both models' times with the network's programs as they are, and made actuated."""
    before = mean_trip(mt.load(configuration)), run_sumo(configuration).trip_time
    network = next(configuration.parent.glob("*.net.xml"))
    text = network.read_text(encoding="utf-8").replace('type="static"', 'type="actuated"')
    green = r'(<phase duration="[\d.]+" +state="[^"y]*G[^"y]*")/>'
    network.write_text(re.sub(green, r'\1 minDur="5" maxDur="50"/>', text), encoding="utf-8")
    after = mean_trip(mt.load(configuration)), run_sumo(configuration).trip_time
    cells = (f"{old:.1f} → {new:.1f}" for old, new in zip(before, after, strict=True))
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def speed(name: str, configuration: Path, python: Path | None) -> float:
    """Print the CPU seconds of an hour, and return how many times faster that is than sumo-rl."""
    ours, theirs = hour_seconds(parallel_env(configuration, duration=3600), 3), float("nan")
    if python:
        command = [python, Path(__file__).with_name("episodes.py"), configuration]
        done = subprocess.run(command, check=True, capture_output=True, text=True)
        theirs = float(done.stdout.split()[-1])
    print(f"| {name} | {ours:.2f} | {theirs:.1f} | {theirs / ours:.1f} |", flush=True)
    return theirs / ours


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=USUAL)
    parser.add_argument("names", nargs="*", help="public networks")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--sumo-rl", type=Path, help="a Python that has sumo-rl and libsumo")
    given = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as temporary:
        networks = public(given.data, Path(temporary))
        chosen = {name: networks[name] for name in given.names or USUAL[given.job]}
        if given.job == "speed":
            print("| network | here (s) | sumo-rl (s) | ratio |")
            ratios = [speed(*each, given.sumo_rl) for each in chosen.items()]
            if given.sumo_rl:
                print(f"geometric mean: {geometric_mean(ratios):.1f}")
        else:
            columns = CONTROLS if given.job == "control" else ("here (s)", "SUMO (s)")
            print(f"| network | {' | '.join(columns)} |")
            for each in chosen.items():
                (control if given.job == "control" else against_sumo)(*each)
