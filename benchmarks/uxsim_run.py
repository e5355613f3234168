"""Run UXsim's C++ engine on a case from `peers.py`, write its tables, and print the figures."""

import json
import sys
from pathlib import Path

import uxsim
from processes import now

case = json.loads(Path(sys.argv[1]).read_text())
world = uxsim.World(
    cpp=True,
    deltan=case["platoon"],
    reaction_time=1.7,
    tmax=case["duration"],
    random_seed=0,
    print_mode=0,
    save_mode=0,
    show_progress=0,
    vehicle_logging_timestep_interval=-1,
)
for node in dict.fromkeys(end for road in case["roads"] for end in road[1:3]):
    world.addNode(node, 0, 0)
for name, source, target, length, speed, lanes in case["roads"]:
    world.addLink(
        name, source, target, length, speed, jam_density_per_lane=1 / 7.5, number_of_lanes=lanes
    )
for source, target, start, end, trips in case["demand"]:
    world.adddemand(source, target, start, end, volume=trips)
world.finalize_scenario()

# The engine's own loop is timed apart from the Python that follows it in the same call.
after_loop = []
sync = world._sync_from_cpp
world._sync_from_cpp = lambda: (after_loop.append(now()), sync())
began = now()
world.exec_simulation()
seconds = now() - began

analyzer = world.analyzer
if case["tables"]:
    analyzer.link_to_pandas().to_csv("links.csv")
    analyzer.od_to_pandas().to_csv("od.csv")
figures = {
    "seconds": seconds,
    "loop_seconds": after_loop[0] - began,
    "trips": float(analyzer.trip_completed),
    "mean_time": float(analyzer.average_travel_time),
}
print(json.dumps(figures))
