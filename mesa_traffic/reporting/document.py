"""Put the report's sections in order, and write the file."""

import os
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from mesa_traffic.analysis.folder import check_folder, writing
from mesa_traffic.reporting import blocks
from mesa_traffic.reporting.assumptions import assumptions
from mesa_traffic.reporting.case import Case
from mesa_traffic.reporting.figures import key_figures, worst_roads
from mesa_traffic.reporting.junctions import junctions, ranked
from mesa_traffic.reporting.layers import road_map
from mesa_traffic.reporting.trust import trust
from mesa_traffic.reporting.words import SCALES, duration, first_traffic, has_clock, moment
from mesa_traffic.results.comparison import SIDES, Comparison, unfairness
from mesa_traffic.results.result import Result
from mesa_traffic.simulation.state_file import product_version

REPORT = "report.html"


def write_report(sources: Sequence[str | os.PathLike[str]], folder: Path) -> Path:
    """Report on one saved result, or on a before and an after, into a folder."""
    results = [Result.load(source) for source in sources]
    check_folder(folder, [REPORT])
    page = report_page(*results).encode(errors="replace")
    with writing(folder, "report") as stage:
        (stage / REPORT).write_bytes(page)
    return folder / REPORT


def report_page(*results: Result) -> str:
    """The HTML, which needs no other file and no network."""
    unfair = unfairness(Comparison(*results)) if results[1:] else {}
    cases = _cases(results)
    numbered = ranked(cases)[0]
    sections = {
        "Key figures": key_figures(cases, unfair),
        "Map": road_map(cases, numbered),
        "Roads": worst_roads(cases, numbered),
        "Junctions": junctions(cases),
        "How far to trust it": trust(cases),
        "What was assumed": assumptions(cases),
    }
    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.tests["a"] = isinstance
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    kinds = (blocks.Text, blocks.Bullets, blocks.Table, blocks.Picture, blocks.Map)
    names = dict.fromkeys(case.scenario.name for case in cases)
    return environment.get_template(REPORT).render(
        title=" → ".join(names),
        subtitles=[*filter(None, [cases[-1].scenario.description]), _subject(cases)],
        sections={heading: parts for heading, parts in sections.items() if parts},
        version=product_version(),
        **{kind.__name__: kind for kind in kinds},
    )


def _cases(results: Sequence[Result]) -> list[Case]:
    """The results at the finest scale that all of them have."""
    scale = next(name for name in SCALES if all(name in result.records for result in results))
    sides = SIDES if results[1:] else ("",)
    return [Case(result, scale, side) for result, side in zip(results, sides, strict=True)]


def _subject(cases: Sequence[Case]) -> str:
    scenario, end = cases[-1].scenario, max(case.summary["time"] for case in cases)
    period = f"{duration(end)} of traffic"
    if has_clock(scenario):
        start = min(first_traffic(case.scenario) for case in cases)
        period = f"traffic from {moment(scenario, start)} to {moment(scenario, end)}"
    sides = ", before and after a change" if cases[1:] else ""
    return f"A simulation of {period}, as {SCALES[cases[-1].scale]}{sides}."
