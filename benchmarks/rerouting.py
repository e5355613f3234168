"""Re-routing on a congested network: do the scales agree, and does anybody circle?

python benchmarks/rerouting.py ../shared/data/tntp/Anaheim --share 0 0.5 1
"""

import argparse
import json
from time import process_time

import mesa_traffic as mt


def main() -> None:
    """Print a row for each share and scale."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("--share", type=float, nargs="+", default=[0, 0.5, 1])
    parser.add_argument("--demand-factor", type=float, default=1.0)
    parser.add_argument("--junction", default="capacity")
    parser.add_argument("--scale", nargs="+", default=["micro", "macro"])
    given = parser.parse_args()
    scenario = mt.load(given.source, demand_factor=given.demand_factor, junction=given.junction)
    for share in given.share:
        for scale in given.scale:
            began = process_time()
            result = mt.run(scenario, scale=scale, rerouting={"share": share})
            seconds, totals, od = process_time() - began, result.summary[scale], result.od
            by_pairs = (od[f"{scale}_arrived"] * od[f"{scale}_travel_time"]).sum() / 3600
            print(
                f"share {share:g}, {scale}: {totals['vehicle_hours']:,.0f} vehicle-hours "
                f"({by_pairs:,.0f} in the OD table), {totals['vehicle_km']:,.0f} km, "
                f"{totals['asked'] - totals['arrived']:,.0f} unfinished, "
                f"{circling(result)} trips pass a node twice, {seconds:.1f} s"
            )


def circling(result: mt.Result) -> int:
    """The trips that come to a node again."""
    ends, count = {road.id: road.target for road in result.scenario.roads}, 0
    for cell, trips in result.trips["path"].value_counts().items():
        path = json.loads(str(cell)) if str(cell).startswith("[") else str(cell).split()
        count += trips * (len({ends[name] for name in path}) < len(path))
    return count


if __name__ == "__main__":
    main()
