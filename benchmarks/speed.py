"""Measure speed and memory as ratios within one run. Print the table, and draw it.

uv run --group peers benchmarks/speed.py [--cpu] [NAME ...]
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

import against_release as release
import measures
from matplotlib.figure import Figure
from measures import Row
from processes import BY_CPU

import mesa_traffic as mt

TARGETS = (
    release.berlin_densities,
    release.berlin_vehicles,
    release.chicago_densities,
    release.assign,
    measures.streets,
    measures.uxsim,
    measures.limit,
    measures.roads,
    measures.threads,
    release.first_run,
)
MORE = (
    release.small_runs,
    measures.agents,
    measures.scaling,
    measures.start_up,
    measures.whole_process,
    measures.sumo_meso,
    measures.chicago,
    measures.more_threads,
)
ALL = {job.__name__: job for job in (*TARGETS, *MORE)}
GROUPS = {"targets": TARGETS, "more": MORE}
WITHOUT_DATA = ("limit", "roads", "first_run", "agents", "scaling", "start_up")


def target(row: Row) -> str:
    if row.at_least is None and row.at_most is None:
        return ""
    bound = f"≥ {row.at_least:.2g}" if row.at_most is None else f"≤ {row.at_most:g}"
    return bound.replace("1e+02", "100") + ("" if row.met else " **missed**")


def draw(rows: list[Row], file: Path) -> None:
    figure = Figure(figsize=(9, 1.2 + 0.28 * len(rows)), layout="constrained")
    ax = figure.subplots()
    for place, row in enumerate(rows):
        ax.plot(row.ratio, place, "o", color="#0072B2" if row.met else "#D55E00")
        ax.annotate(
            f"{row.ratio:,.3g}" if row.ratio < 1000 else f"{row.ratio:,.0f}",
            (row.ratio, place),
            (0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=7,
        )
        if bound := row.at_least or row.at_most:
            ax.plot(
                bound, place, ">" if row.at_least else "<", color="0.55", markersize=5, zorder=1
            )
    ax.set_yticks(range(len(rows)), [row.name.replace("`", "") for row in rows], fontsize=8)
    ax.set(xscale="log", ylim=(len(rows) - 0.5, -0.9))
    ax.set_xlabel("ratio (▶ target: at least, ◀ at most; orange: missed)")
    ax.grid(alpha=0.25)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"targets (default), more, {', '.join(ALL)}")
    parser.add_argument("--cpu", action="store_true", help="time the processor, on a busy machine")
    default_data = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=default_data, help="the folder above tntp/")
    parser.add_argument("--picture", type=Path, default=Path("results/speed.png"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - ALL.keys() - GROUPS.keys():
        parser.error(f"unknown measure {', '.join(unknown)}")
    if arguments.cpu:
        os.environ[BY_CPU] = "1"
    sys.path.append(str(Path(__file__).resolve().parents[1]))  # for `benchmarks.streets`
    jobs = [
        job for name in arguments.names or ["targets"] for job in GROUPS.get(name) or [ALL[name]]
    ]
    mt.run("merge")  # Fill the cache of compiled kernels.
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| measure | ratio | target | figures |\n|---|---:|---|---|")
    rows = []
    for name in (job.__name__ for job in jobs):
        if name not in WITHOUT_DATA and not (arguments.data / "tntp").is_dir():
            print(f"| {name} | | | skipped: no tntp/ in {arguments.data}; give --data |")
            continue
        try:
            for row in ALL[name](arguments.data.resolve()):
                rows.append(row)
                ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
                print(f"| {row.name} | {ratio} | {target(row)} | {row.detail} |", flush=True)
        except ModuleNotFoundError as error:
            print(f"| {name} | | | skipped: {error}; install the peers group |")
        except subprocess.CalledProcessError:
            print(f"| {name} | | | skipped: release 0.1 needs a clone with its git history |")
    if rows:
        draw(rows, arguments.picture)
        print(f"\nDrawn in {arguments.picture}")


if __name__ == "__main__":
    main()
