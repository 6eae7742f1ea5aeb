"""The entry point: commands, and errors and warnings as single lines."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .._utils import options_spelled, parts_of
from .._version import __version__
from ._benchmark import benchmark, demo
from ._forecast import forecast
from ._map import init, map_city
from ._models import fit, predict
from ._place import place
from ._records import check, fill, read

_OBJECTS_PER_COLLECTION = 50_000

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
app.command()(init)
app.command("map")(map_city)
for command in (forecast, demo, benchmark, read, fit, place, predict, check, fill):
    app.command()(command)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Temperature maps with honest uncertainty from a few sensors, and where to put them."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"sparsefield {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0, 1 for a failure, or 2 for a wrong command line."""
    if arguments is None:  # the process is the command's own
        # The libraries' objects live to the end, and searching them for garbage takes a second.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    said: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", str(message))

    try:
        with warnings.catch_warnings(), options_spelled(_as_option):
            warnings.showwarning = show_warning
            status = app(arguments, prog_name="sparsefield", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        if os.environ.get("SPARSEFIELD_TRACEBACK"):
            raise
        for part in parts_of(error):
            _say("error", _explain(part))
        status = getattr(error, "exit_code", 1)
    sys.exit(status)


def _as_option(argument: str) -> str:
    """What the library's messages call an argument, in the command line's words."""
    others = {
        "to_celsius": "--celsius",
        "variables": "--variable",
        "check_sensors": "`sparsefield check`",
        "adapt": "`sparsefield fit --readings`",
    }
    return others.get(argument, f"--{argument.replace('_', '-')}")


def _explain(error: Exception) -> str:
    if hasattr(error, "format_message"):
        return f"{error.format_message()} See --help."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | MemoryError | ImportError | TypeError):
        return str(error)
    return f"{type(error).__name__}: {error}. Set SPARSEFIELD_TRACEBACK=1 to see where."


def _say(kind: str, message: str) -> None:
    lines = (" ".join(line.split()) for line in message.split("\n    "))  # indented ones stay lines
    typer.echo(f"{kind}: " + "\n    ".join(lines), err=True)
