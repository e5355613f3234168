"""The measurements against peers, the machine and size. Each yields rows of ratios."""

import json
import statistics
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import bare
from peers import run_sumo, run_uxsim, sumo_seconds
from processes import measure
from timing import REPEATS, Timing, in_turn, timed

import mesa_traffic as mt

CITY = {"junction": "capacity", "duration": 10_800}
PROGRAM = [sys.executable, "-m", "mesa_traffic"]


class Row(NamedTuple):
    name: str
    ratio: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))


def _trips(seconds: float, trips: float, mean_time: float) -> str:
    return f"{seconds:.3g} s, {trips:,.0f} trips of {mean_time:.0f} s"


def _ours(timing: Timing) -> str:
    return _trips(timing.seconds, timing.arrived, timing.vehicle_hours * 3600 / timing.arrived)


def uxsim(data: Path) -> Iterator[Row]:
    ratios, loop_ratios = [], []
    for name, factor in (("SiouxFalls", 0.1), ("Anaheim", 0.3), ("Anaheim", 0.6)):
        scenario = mt.load(data / "tntp" / name, demand_factor=factor, **CITY)
        for platoon in (1, 5):
            ours = timed(scenario, "micro", platoon=platoon)
            runs = [json.loads(run_uxsim(scenario, platoon).output) for _ in range(REPEATS)]
            best = min(runs, key=lambda run: run["seconds"])
            ratios.append(best["seconds"] / ours.seconds)
            loop_ratios.append(min(run["loop_seconds"] for run in runs) / ours.seconds)
            theirs = _trips(best["seconds"], best["trips"], best["mean_time"])
            label = f"against UXsim: {name} × {factor}, platoon {platoon}"
            yield Row(label, ratios[-1], f"{_ours(ours)}; UXsim {theirs}")
    yield Row("against UXsim: geometric mean", statistics.geometric_mean(ratios), "", at_least=9.9)
    yield Row(
        "against UXsim's C++ loop alone: geometric mean",
        statistics.geometric_mean(loop_ratios),
        f"from {min(loop_ratios):.1f} to {max(loop_ratios):.1f}",
    )


def whole_process(data: Path) -> Iterator[Row]:
    source = data / "tntp" / "Anaheim"
    flags = "--demand-factor 0.6 --junction capacity --duration 10800 --scale micro --no-plots"
    ours = min(measure([*PROGRAM, "run", source, *flags.split()]) for _ in range(REPEATS))
    scenario = mt.load(source, demand_factor=0.6, **CITY)
    theirs = min(run_uxsim(scenario, 1, tables=True) for _ in range(REPEATS))
    detail = f"{ours.seconds:.1f} s; UXsim {theirs.seconds:.1f} s"
    yield Row("file to tables, speed against UXsim", theirs.seconds / ours.seconds, detail, 2)
    detail = f"{ours.megabytes:.0f} MB; UXsim {theirs.megabytes:.0f} MB"
    yield Row(
        "file to tables, UXsim's memory over ours", theirs.megabytes / ours.megabytes, detail, 3
    )


def streets(data: Path) -> Iterator[Row]:
    from benchmarks.streets import PUBLIC, public

    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        found = public(data, Path(scratch))
        for name in PUBLIC[:5]:
            ours = timed(mt.load(found[name]), "micro").seconds
            ratios.append((theirs := sumo_seconds(found[name])) / ours)
            yield Row(f"against SUMO: {name}", ratios[-1], f"{ours:.2g} s; SUMO {theirs:.2g} s")
    yield Row("against SUMO: geometric mean", statistics.geometric_mean(ratios), "", at_least=30)


def sumo_meso(data: Path) -> Iterator[Row]:
    scenario = mt.load(data / "tntp" / "SiouxFalls", demand_factor=0.1, **CITY)
    ours, theirs = timed(scenario, "micro"), run_sumo(scenario)
    detail = f"{_ours(ours)}; SUMO {_trips(**theirs)}"
    yield Row("against SUMO meso: SiouxFalls × 0.1", theirs["seconds"] / ours.seconds, detail)


def _rates(ours: float, other: float) -> tuple[float, str]:
    return ours / other, f"{ours / 1e6:,.0f} against {other / 1e6:,.4g} million updates a second"


def limit(_: Path) -> Iterator[Row]:
    """The two sides take turns, so that a busy spell slows both alike."""
    for scale, settings, loop, target in (
        ("micro", {"vehicle_length": 0.1}, bare.vehicle_updates_a_second, 0.7),
        ("macro", {"cell_length": 0.4}, bare.cell_updates_a_second, 0.69),
    ):
        rounds = [(timed("merge", scale, 1, **settings).rate, loop()) for _ in range(2 * REPEATS)]
        best = map(max, zip(*rounds, strict=True))
        yield Row(f"{scale} against the bare loop", *_rates(*best), at_least=target)


def agents(_: Path) -> Iterator[Row]:
    fast = timed("merge", "micro", vehicle_length=0.1).rate
    short = {"vehicle_length": 0.1, "duration": 5, "record_every": 5}
    plain = timed("merge", "micro", 2, engine="agents", **short).rate
    yield Row("fast engine against agents", *_rates(fast, plain), at_least=100)


def torus(side: int) -> mt.Scenario:
    """A grid with no edge, so that every size of it has the same traffic on each road."""
    roads = [
        {"id": f"{x},{y},{k}", "from": f"{x},{y}", "to": f"{(x + k) % side},{(y + 1 - k) % side}"}
        | {"length": 1000, "speed": 15, "density": 0.15}
        for x in range(side)
        for y in range(side)
        for k in (0, 1)
    ]
    fixed = {"duration": 600, "record_every": 200, "macro": {"cell_length": 50}}
    return mt.Scenario(roads=roads, law="triangular", junction="capacity", **fixed)


def roads(_: Path) -> Iterator[Row]:
    before, after = (1e9 / each.rate for each in in_turn("micro", torus(60), torus(190)))
    detail = f"{before:.1f} to {after:.1f} ns"
    yield Row("from 7,200 to 72,200 roads: time an update", after / before, detail, at_most=1.8)


def scaling(_: Path) -> Iterator[Row]:
    small, large = torus(19), torus(60)
    merge = mt.load("merge", vehicle_length=0.1, duration=600, record_every=100)
    for label, scale, one, ten in (
        ("vehicles (32,000)", "micro", merge, merge.replace(vehicle_length=0.01)),
        ("roads (722), micro", "micro", small, large),
        ("roads (722), macro", "macro", small, large),
    ):
        before, after = (1e9 / timing.rate for timing in in_turn(scale, one, ten))
        detail = f"{before:.2f} to {after:.2f} ns"
        yield Row(f"ten times the {label}: time an update", after / before, detail, at_most=1.5)
        before, after = (_allocated(scenario, scale) for scenario in (one, ten))
        detail = f"{before:.1f} to {after:.1f} MB"
        yield Row(f"ten times the {label}: memory", after / before, detail, at_most=10)


def _allocated(scenario: mt.Scenario, scale: str) -> float:
    """The peak of what a run allocates, which leaves out the libraries' fixed share."""
    tracemalloc.start()
    timed(scenario, scale, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def chicago(data: Path) -> Iterator[Row]:
    flags = "--junction capacity --duration 10800 --no-plots --json"
    done = measure([*PROGRAM, "run", data / "tntp" / "Chicago-Sketch", *flags.split()])
    trips = json.loads(done.output)["micro"]["asked"]
    detail = (
        f"{trips:,.0f} trips, {done.megabytes:.0f} MB, {done.seconds:.0f} s from file to tables"
    )
    yield Row("Chicago at both scales: memory over 2 GB", done.megabytes / 2000, detail, at_most=1)


def _two_threads(label: str, scenario: mt.Scenario, scale: str) -> Row:
    one, two = in_turn(scale, scenario, scenario.replace(threads=2), clock=perf_counter)
    if one[1:] != two[1:]:
        raise RuntimeError(f"two threads changed the result: {one} and {two}")
    detail = f"{one.seconds:.1f} to {two.seconds:.1f} s, with the same result"
    return Row(f"two threads: {label}", one.seconds / two.seconds, detail, at_least=1.4)


def threads(data: Path) -> Iterator[Row]:
    city = mt.load(data / "tntp" / "Chicago-Sketch", **CITY)
    yield _two_threads("Chicago's vehicles", city, "micro")


def more_threads(data: Path) -> Iterator[Row]:
    city = mt.load(data / "tntp" / "Chicago-Sketch", scheme="literal", **CITY | {"duration": 3600})
    yield _two_threads("Chicago's first hour, literal densities", city, "macro")
    merge = mt.load("merge", vehicle_length=0.002, duration=10)
    yield _two_threads("`merge`, 1.6 million vehicles", merge, "micro")


def start_up(_: Path) -> Iterator[Row]:
    runs = [
        [
            measure(command).seconds
            for command in (
                [sys.executable, "-c", "import mesa, numba"],
                [*PROGRAM, "run", "merge", "--no-plots"],
                [*PROGRAM, "--help"],
            )
        ]
        for _ in range(9)
    ]
    imports, run, usage = map(min, zip(*runs, strict=True))
    detail = f"{run:.2f} against {imports:.2f} s; --help takes {usage:.2f} s"
    yield Row("warm `run merge` over importing Mesa and numba", run / imports, detail, at_most=1.5)
