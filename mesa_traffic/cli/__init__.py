"""The command line: parse, call, print."""

import atexit
import gc
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any

import click

from mesa_traffic.cli.console import note
from mesa_traffic.readers.inputs import remembering_inputs

# Each is a module of this package with a click `command`. It imports the simulator only inside
# that function, so that help is shown at once.
COMMANDS = (
    "run",
    "info",
    "dashboard",
    "compare",
    "report",
    "calibrate",
    "retime",
    "assign",
    "sweep",
    "converge",
    "paper",
)
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Program(click.Group):
    """Finds commands when they are named, and turns what can go wrong into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            close = get_close_matches(args[0], COMMANDS, 1, 0.7) or [f"run {args[0]}"]
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with remembering_inputs():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            message, status = "Interrupted.", INTERRUPTED
        except MemoryError:
            message = "Error: out of memory. Use a larger --platoon or --cell-length."
            status = FAILED
        except BrokenPipeError:
            raise  # Click ends quietly.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"Error: {place}{error.strerror or error}", FAILED
        except ValueError as error:
            from macro.errors import InputError

            if not isinstance(error, InputError):
                raise
            message, status = f"Error: {error}", BAD_INPUT
        note(message)
        ctx.exit(status)


@click.group(
    "mesa-traffic",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="mesa-traffic")
def program() -> None:
    """Simulate one road network as vehicles and as densities, and see how far they agree.

    Start with: mesa-traffic run merge
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the program and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # Not every terminal can show ℓ.
    # Searching the imported libraries for cycles, often and again at exit, outlasts a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    program(arguments, prog_name="mesa-traffic")
