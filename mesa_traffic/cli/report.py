"""`mesa-traffic report`."""

from pathlib import Path

import click

from mesa_traffic.cli.console import printable, say
from mesa_traffic.cli.options import default_folder, out_option


@click.command("report", short_help="Write one HTML file to hand over.")
@click.argument("sources", metavar="DIR [DIR]", nargs=-1, required=True, type=Path)
@out_option("the last DIR, or results/NAME-report for an archive")
def command(sources: tuple[Path, ...], out: Path | None) -> None:
    """Write report.html for one result, or for a before and an after.

    Each is a folder of results, or a zip archive from the dashboard. The report opens without a
    network, and prints.
    """
    if len(sources) > 2:
        raise click.UsageError("Give one folder, or two for a before and an after.")
    from mesa_traffic.analysis.archive import is_archive, result_name
    from mesa_traffic.reporting.document import write_report

    last = sources[-1]
    out = out or (default_folder(f"{result_name(last)[:50]}-report") if is_archive(last) else last)
    say(f"Report: {printable(write_report(sources, out))}")
