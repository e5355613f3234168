"""Print how far the packet scheme is from the literal one, and both from the vehicles.

uv run python -m benchmarks.packets [FOLDER ABOVE tntp/] [PART OF A CASE'S NAME ...]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mesa_traffic as mt
from tests.networks import town

NETWORKS = (
    ("SiouxFalls", 0.35, "capacity"),
    ("Anaheim", 0.6, "capacity"),
    ("Anaheim", 1, "capacity"),
    ("Anaheim", 1, "multipath"),
    ("Berlin-Friedrichshain", 1, "capacity"),
    ("Chicago-Sketch", 1, "capacity"),
)


def surges(seed: int, load: float) -> mt.Scenario:
    """A town whose pairs each ask their trips in ten minutes, so that the mix keeps changing."""
    scenario = town(seed, side=10, load=load, blocks=(60, 600), junction="capacity", duration=7200)
    starts = np.random.default_rng(seed).uniform(0, 3000, len(scenario.demand))
    demand = [
        {"from": flow.source, "to": flow.target, "trips": flow.volume}
        | {"start": start, "end": start + 600}
        for flow, start in zip(scenario.demand, starts, strict=True)
    ]
    return scenario.replace(demand=demand)


def cases(data: Path) -> Iterator[tuple[str, mt.Scenario]]:
    for name, factor, rule in NETWORKS if (data / "tntp").is_dir() else ():
        settings = {"demand_factor": factor, "junction": rule, "duration": 10_800}
        yield f"{name} × {factor:g}, `{rule}`", mt.load(data / "tntp" / name, **settings)
    for seed, load in ((11, 0.3), (12, 0.8)):
        yield f"generated town {seed} × {load}, in surges", surges(seed, load)


def apart(found: np.ndarray, reference: np.ndarray, weights: np.ndarray | float = 1.0) -> str:
    """Σ|found − reference| / Σ reference."""
    return f"{np.nansum(abs(found - reference) * weights) / np.nansum(reference * weights):.2%}"


def row(scenario: mt.Scenario) -> list[str]:
    both = mt.run(scenario, scheme="packets")
    literal = mt.run(scenario, scheme="literal", scale="macro")
    hours = literal.summary["macro"]["vehicle_hours"]
    ours, theirs = both.records["macro"], literal.records["macro"]
    count = min(len(ours), len(theirs))  # A gridlock may end one run sooner.

    def column(name: str) -> list[np.ndarray]:
        return [np.array([getattr(r, name) for r in each[:count]]) for each in (ours, theirs)]

    free = literal.od["free_flow_time"] @ literal.od["trips"] / 3600
    return [
        f"{hours / free:.1f}" + ", gridlock" * bool(literal.gridlocks),
        *(f"{both.summary[s]['vehicle_hours'] / hours - 1:+.2%}" for s in ("macro", "micro")),
        apart(*column("density"), both.grid.lane_metres),
        apart(*(np.diff(left, axis=0) for left in column("left"))),
        apart(*(r.od["macro_travel_time"] for r in (both, literal)), literal.od["macro_arrived"]),
    ]


if __name__ == "__main__":
    print("| case | congestion | packets | the vehicles | densities | flows | OD times |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for label, case in cases(Path(sys.argv[1] if sys.argv[1:] else "../shared/data")):
        if not sys.argv[2:] or any(part in label for part in sys.argv[2:]):
            print(f"| {label} | {' | '.join(row(case))} |", flush=True)
