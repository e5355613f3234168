"""Whether the plans of `retime` hold in SUMO, which the search never calls.

python -m benchmarks.retime [--data DATA] [NAME ...]
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import fmean, geometric_mean
from time import process_time
from xml.etree.ElementTree import parse

import mesa_traffic as mt
from benchmarks.street_networks import HOME, generate
from benchmarks.streets import SEEDS, public

USUAL = ("cologne1", "cologne8", "ingolstadt1", "grid4x4")


def sumo_delay(configuration: Path, *more: Path) -> float:
    """The mean of timeLoss + departDelay over three seeds, each run until all have arrived."""
    own = [e.attrib["value"] for e in parse(configuration).iter("additional-files")]
    trips, delays = configuration.with_name("trips-out.xml"), []
    command = [HOME / "bin/sumo", "-c", configuration, "--end", "-1", "-W", "--no-step-log"]
    command += ["--tripinfo-output", trips]
    command += ["-a", ",".join([*own, *map(str, more)])] if more else []
    for seed in SEEDS:
        subprocess.run(
            [*command, "--seed", str(seed)], cwd=trips.parent, check=True, capture_output=True
        )
        rows = (trip.attrib for trip in parse(trips).iter("tripinfo"))
        delays.append(fmean(float(row["timeLoss"]) + float(row["departDelay"]) for row in rows))
    return fmean(delays)


def compare(name: str, configuration: Path) -> float:
    """Print one row, and return SUMO's delay with the new plans over that with the old."""
    mt.Simulation(configuration, scale="micro")  # Compile outside the timing.
    began = process_time()
    found = mt.retime(configuration)
    seconds, summary = process_time() - began, found.summary
    folder = found.save(configuration.with_name("retimed"), plots=False)
    ours = summary["delay_before"], summary["delay_after"]
    theirs = sumo_delay(configuration), sumo_delay(configuration, folder / "signals.add.xml")
    cells = [f"{summary['changed']} of {summary['plans']}", summary["runs"], f"{seconds:.0f}"]
    cells += [f"{old:.1f} → {new:.1f} | {new / old - 1:+.0%}" for old, new in (ours, theirs)]
    print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)
    return theirs[1] / theirs[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=USUAL, help="public or generated networks")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        networks = public(given.data, Path(temporary))
        if not networks.keys() >= set(given.names):
            networks |= generate(Path(temporary), seed=101)
        print("| network | plans changed | runs | CPU (s) | here (s) | | SUMO (s) | |")
        print("|---|---:|---:|---:|---:|---:|---:|---:|")
        ratios = [compare(name, networks[name]) for name in given.names]
        print(f"| geometric mean | | | | | | | {geometric_mean(ratios) - 1:+.0%} |")
