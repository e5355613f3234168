"""`mesa-traffic report`."""

from pathlib import Path

import click

from mesa_traffic.cli.console import printable, say


@click.command("report", short_help="Write one HTML file to hand over.")
@click.argument("folders", metavar="DIR [DIR]", nargs=-1, required=True, type=Path)
def command(folders: tuple[Path, ...]) -> None:
    """Write report.html for a folder of results, or for a before and an after.

    It goes into the last folder, opens without a network, and prints.
    """
    if len(folders) > 2:
        raise click.UsageError("Give one folder, or two for a before and an after.")
    from mesa_traffic.reporting.document import write_report

    say(f"Report: {printable(write_report(folders))}")
