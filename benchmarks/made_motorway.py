"""A motorway with known laws, and the table of stations that a run of it gives.

uv run python -m benchmarks.made_motorway stations.csv
"""

import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import mesa_traffic as mt

SPEED, JAM_SPACING = 30.0, 7.5
# veh/h on each stretch. The one after the on-ramp is the bottleneck.
CAPACITIES = (6000, 6300, 6000, 5700, 6000, 6200, 5400)
# veh/h in each quarter of an hour.
INFLOW = (3400, 3800, 4400, 5000, 5300, 5300, 5000, 4500, 3900, 3400, 3200, 3000)
JOINING = (600, 700, 800, 900, 1000, 1200, 1500, 1700, 1700, 1500, 1200, 1000)


def motorway(
    capacities: Sequence[float] = CAPACITIES,
    wave: float = 5.5,
    inflow: Sequence[float] = INFLOW,
    joining: Sequence[float] = JOINING,
    period: float = 300,
    length: float = 800,
) -> mt.Scenario:
    """Stretches with a station at each end, an off-ramp at the third and an on-ramp at the last."""
    names = [f"{12 + k * length / 1000:.1f}" for k in range(len(capacities) + 1)]
    roads: list[dict[str, Any]] = []
    for (a, b), capacity in zip(pairwise(["A", *names]), [capacities[0], *capacities], strict=True):
        lanes = capacity / 3600 * (1 / SPEED + 1 / wave) * JAM_SPACING
        road = {"id": f"to {b}", "from": a, "to": b, "length": length, "speed": SPEED}
        roads.append(road | {"lanes": lanes, "capacity": capacity / lanes})
    detectors = [{"id": road["to"], "road": road["id"], "period": period} for road in roads]
    roads[2]["turns"] = {roads[3]["id"]: 0.9, "off": 0.1}
    ramp = {"length": 200, "speed": 20}
    roads.append({"id": "off", "from": names[2], "to": "B", **ramp})
    roads.append({"id": "on", "from": "C", "to": names[-2], "priority": 3, **ramp})
    end = 900 * len(inflow)
    demand = [
        {"from_road": road, "flow": flow, "start": 900 * k, "end": 900 * (k + 1)}
        for road, flows in ((roads[0]["id"], inflow), ("on", joining))
        for k, flow in enumerate(flows)
    ]
    settings = {"law": "triangular", "junction": "capacity", "macro": {"cell_length": 100}}
    return mt.Scenario(roads=roads, demand=demand, detectors=detectors, duration=end, **settings)


def stations(scenario: mt.Scenario, **settings: Any) -> pd.DataFrame:
    """What its detectors measure from 15:00 on, as a road authority would write it."""
    rows = mt.run(scenario, **({"scale": "macro"} | settings)).detectors
    time = pd.Timestamp("2025-03-04 15:00") + pd.to_timedelta(rows.start, unit="s")
    table = {"time": time, "position (km)": rows.detector, "count": rows["count"].round(1)}
    table["speed (km/h)"] = np.round(3.6 * rows.speed, 1)
    return pd.DataFrame(table).sort_values("time", kind="stable", ignore_index=True)


if __name__ == "__main__":
    table = stations(motorway(), scale="micro", arrivals="random")
    table.loc[table["position (km)"] == "15.2", "count"] //= 3  # as if two loops had failed
    table.to_csv(sys.argv[1], index=False)
