"""Measure speed and memory as ratios within one run. Print the table, and draw it.

uv run --group peers benchmarks/speed.py [NAME ...]
"""

import argparse
import os
import platform
from pathlib import Path

from matplotlib.figure import Figure
from measures import ALL, OWN, Row

import mesa_traffic as mt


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
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(ALL)}; default all")
    default_data = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=default_data, help="the folder above tntp/")
    parser.add_argument("--picture", type=Path, default=Path("results/speed.png"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - ALL.keys():
        parser.error(f"unknown measure {', '.join(unknown)}")
    mt.run("merge")  # Fill the cache of compiled kernels.
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| measure | ratio | target | figures |\n|---|---:|---|---|")
    rows = []
    for name in arguments.names or ALL:
        if ALL[name] not in OWN and not (arguments.data / "tntp").is_dir():
            print(f"| {name} | | | skipped: no tntp/ in {arguments.data}; give --data |")
            continue
        try:
            for row in ALL[name](arguments.data.resolve()):
                rows.append(row)
                ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
                print(f"| {row.name} | {ratio} | {target(row)} | {row.detail} |", flush=True)
        except ModuleNotFoundError as error:
            print(f"| {name} | | | skipped: {error}; install the peers group |")
    if rows:
        draw(rows, arguments.picture)
        print(f"\nDrawn in {arguments.picture}")


if __name__ == "__main__":
    main()
