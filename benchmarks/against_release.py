"""The measurements beside release 0.1."""

import json
import statistics
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import release
from measures import CITY, Row
from release import TODAY, first_release, program, steps
from timing import REPEATS

BERLIN = {"demand_factor": 0.5, "duration": 7200, "junction": "capacity"}
ASSIGN = "--junction capacity --gap 0.025 --no-plots --json"


def _densities(label: str, source: Path, target: float, settings: dict) -> Iterator[Row]:
    """Release 0.1 runs once, between two runs of today's, whose mean counts."""
    homes = TODAY, first_release(), TODAY
    first, old, second = (steps(home, source, "macro", 1, **settings) for home in homes)
    seconds = (first.seconds + second.seconds) / 2
    detail = (
        f"{seconds:.3g} s; 0.1 {old.seconds:.3g} s. Vehicle-hours differ by "
        f"{first.vehicle_hours / old.vehicle_hours - 1:+.3%}"
    )
    yield Row(f"{label}, densities", old.seconds / seconds, detail, at_least=target)
    vehicles = steps(TODAY, source, "micro", 1, **settings)
    detail = f"{first.vehicle_hours:,.1f} and {vehicles.vehicle_hours:,.1f}"
    apart = 100 * abs(first.vehicle_hours / vehicles.vehicle_hours - 1)
    yield Row(f"{label}: % between the scales' vehicle-hours", apart, detail, at_most=0.5)


def berlin_densities(data: Path) -> Iterator[Row]:
    yield from _densities("Berlin-Center", data / "tntp" / "Berlin-Center", 10, BERLIN)


def chicago_densities(data: Path) -> Iterator[Row]:
    yield next(_densities("Chicago Sketch", data / "tntp" / "Chicago-Sketch", 2.5, CITY))


def berlin_vehicles(data: Path) -> Iterator[Row]:
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in BERLIN.items())
    line, source = f"run --scale micro --no-plots {flags}", data / "tntp" / "Berlin-Center"
    runs = [[program(h, line, source) for h in (TODAY, first_release())] for _ in range(REPEATS)]
    new, old = map(min, zip(*runs, strict=True))
    label, detail = "Berlin-Center, vehicles", f"{new.seconds:.3g} s; 0.1 {old.seconds:.3g} s"
    yield Row(f"{label}, file to tables", old.seconds / new.seconds, detail, at_least=2.5)
    detail = f"{new.megabytes:.0f} MB; 0.1 {old.megabytes:.0f} MB"
    yield Row(f"{label}, memory", new.megabytes / old.megabytes, detail, at_most=1)


def assign(data: Path) -> Iterator[Row]:
    source = data / "tntp" / "Anaheim"
    program(TODAY, f"assign {ASSIGN} --iterations 1", source)  # Compiles.
    new, old = (program(home, f"assign {ASSIGN}", source) for home in (TODAY, first_release()))
    reached = [json.loads(run.output) for run in (new, old)]
    detail = "; 0.1 ".join(
        f"{run.seconds:.3g} s, {len(end['iterations'])} runs, gap {end['relative_gap']:.1%}"
        for run, end in zip((new, old), reached, strict=True)
    )
    yield Row("`assign` on Anaheim", old.seconds / new.seconds, detail, at_least=3)


def first_run(_: Path) -> Iterator[Row]:
    """On the clock, since two processes compile."""
    new, old = map(release.first_run, (TODAY, first_release()))
    detail = "; 0.1 ".join(f"{run.elapsed:.3g} s, {run.cpu:.3g} s of CPU" for run in (new, old))
    yield Row("the first `run merge`, over 0.1's", new.elapsed / old.elapsed, detail, at_most=1)


def small_runs(data: Path) -> Iterator[Row]:
    """What the later features cost runs that do not use them."""
    ratios = []
    networks = ("SiouxFalls", 0.1), ("Anaheim", 0.3), ("Anaheim", 0.6)
    for (name, factor), platoon in product(networks, (1, 5)):
        source, settings = data / "tntp" / name, CITY | {"demand_factor": factor}
        new, old = (
            steps(home, source, "micro", 5, platoon=platoon, **settings)
            for home in (TODAY, first_release())
        )
        ratios.append(old.seconds / new.seconds)
    mean, detail = statistics.geometric_mean(ratios), f"from {min(ratios):.2f} to {max(ratios):.2f}"
    yield Row("the six UXsim cases, speed over 0.1's", mean, detail, at_least=0.9)
    for scale, settings in (("micro", {"vehicle_length": 0.1}), ("macro", {"cell_length": 0.4})):
        new, old = (steps(home, "merge", scale, 5, **settings) for home in (TODAY, first_release()))
        detail = f"{new.seconds:.3g} s; 0.1 {old.seconds:.3g} s"
        yield Row(f"`merge`, {scale}, speed over 0.1's", old.seconds / new.seconds, detail, 0.9)
