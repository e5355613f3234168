"""Recover a known demand from counts on some roads, and predict the others.

    python benchmarks/calibration.py Anaheim_net.tntp --factor 0.6 --seeds 1 2 3

A run of the true demand makes the counts. The given demand is the true one times 0.7 and times
log-normal factors for each origin and destination (σ = 0.4) and for each pair (σ = 0.3).
"""

import argparse
from collections import defaultdict
from time import process_time

import numpy as np

import mesa_traffic as mt


def distorted(scenario, rng):
    """The demand with those errors."""
    origins, destinations, pairs = (
        defaultdict(lambda spread=spread: rng.lognormal(0, spread)) for spread in (0.4, 0.4, 0.3)
    )
    demand = []
    for flow in scenario.demand:
        start = flow.path[0] if flow.path else flow.source or flow.from_road
        end = flow.path[-1] if flow.path else flow.target or flow.to_road
        factor = 0.7 * origins[start] * destinations[end] * pairs[start, end]
        demand.append(flow.model_copy(update={"flow": None, "trips": factor * flow.volume}))
    return scenario.replace(demand=demand)


def counts_of(result, period, end):
    """The vehicles that left each used road in each period up to `end`."""
    rows = result.roads[result.roads["end"] <= end]
    sums = rows.groupby(["road", rows["start"] // period * period])["left"].sum()
    table = sums.rename("count").reset_index().assign(end=lambda t: t["start"] + period)
    return table[table.groupby("road")["count"].transform("sum") >= 1]


def main():
    """Print the share of hourly counts with GEH < 5, before and after each fit."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source")
    parser.add_argument("--factor", type=float, default=1.0, help="of the true demand")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--counted", type=float, default=0.3, help="share of the used roads")
    parser.add_argument("--period", type=int, default=3600, help="of the counts, in seconds")
    parser.add_argument("--scale", default="micro")
    parser.add_argument("--no-demand", action="store_true", help="make it from the counts alone")
    options = parser.parse_args()
    true = mt.load(options.source, demand_factor=options.factor, scale=options.scale)
    counts = counts_of(mt.run(true, record_every=300), options.period, 3600)
    print("seed  counted: before  after   others: before  after   runs  CPU s")
    for seed in options.seeds:
        rng = np.random.default_rng(seed)
        given = true.replace(demand=[]) if options.no_demand else distorted(true, rng)
        roads = rng.permutation(counts["road"].unique().tolist()).tolist()
        others = roads[round(options.counted * len(roads)) :]
        before = [np.nan, np.nan]
        if given.demand:
            rows = mt.run(given, observed=counts).fit
            good = (rows["geh"] < 5).groupby(rows["road"].isin(others)).mean()
            before = good[False], good[True]
        began = process_time()
        summary = mt.calibrate(given, counts, hold_out=others).summary
        fit = summary["fit"][options.scale]
        print(
            f"{seed:4}  {before[0]:15.1%} {fit['geh_below_5']:6.1%}  {before[1]:15.1%} "
            f"{fit['held_out']['geh_below_5']:6.1%}  {summary['calibration']['runs']:5} "
            f"{process_time() - began:6.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
