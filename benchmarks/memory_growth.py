"""Resident memory while many models run one after another in one process (Linux).

python benchmarks/memory_growth.py [MODELS]
"""

import gc
import os
import sys
from pathlib import Path

import mesa

import mesa_traffic as mt

CASES = {
    "fast engine": ("merge", {}, False),
    "fast engine, agents read": ("merge", {"vehicle_length": 4}, True),
    "agents engine": ("diverge", {"vehicle_length": 50, "engine": "agents"}, True),
}


def resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main(count: int) -> None:
    print(f"Mesa {mesa.__version__}, Python {sys.version.split()[0]}, {count} models a case")
    print("Peak MB in each quarter of the models, with Python's collector left to itself")
    for name, (source, settings, read_agents) in CASES.items():
        peaks = [0.0] * 4
        for number in range(count):
            model = mt.TrafficModel(source, rng=number, record_every=300, **settings)
            if read_agents:
                len(model.agents)
            while model.running:
                model.step()
            quarter = 4 * number // count
            peaks[quarter] = max(peaks[quarter], resident_megabytes())
        del model
        gc.collect()
        alive = sum(type(thing) is mt.TrafficModel for thing in gc.get_objects())
        print(f"  {name:26}{''.join(f'{peak:8.1f}' for peak in peaks)}   {alive} models alive")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
