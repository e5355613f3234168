"""`mesa-traffic dashboard`."""

import threading
import webbrowser
from typing import Any

import click

from mesa_traffic.cli.console import say
from mesa_traffic.cli.options import scenario_options


@click.command("dashboard", short_help="Watch the vehicles become the density, in a browser.")
@click.argument("source", default="merge")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="Default: 8765, or any free port if that is taken.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    show_default=True,
    help="Address to listen on. The page has no password.",
)
@click.option("--no-browser", is_flag=True, help="Print the address without opening it.")
@click.option(
    "--observed",
    metavar="FILE",
    help="A table of stations, whose speeds are shown beside the simulated ones.",
)
@scenario_options(without=("scale", "trajectories", "threads"))
def command(source: str, port: int | None, host: str, no_browser: bool, **settings: Any) -> None:
    """Serve a page on which SOURCE runs at both scales, until Ctrl-C.

    SOURCE is a built-in name (by default merge), a scenario file, or a network file or folder.
    The page needs no internet, and each browser tab has a model of its own.
    """
    from mesa_traffic.dashboard.server import serve
    from mesa_traffic.dashboard.sources import named

    def ready(url: str) -> None:
        say(f"The dashboard is at {url} (Ctrl-C stops it)")
        if not no_browser:  # In a thread, since a browser in the terminal does not return.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    serve(named(source, **settings), host, port, ready)
