"""The `pepchord` command."""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from pepchord.cli.command import Command
from pepchord.errors import InputError
from pepchord.version import __version__

# Each is the function of that name in the module of that name. They import the engine only when called.
COMMANDS = (
    "demo",
    "search",
    "quantify",
    "denovo",
    "inspect",
    "train",
    "rescore",
    "compare",
    "view",
    "plot",
    "simulate",
    "warm-up",
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in COMMANDS:
    _identifier = _name.replace("-", "_")
    _function = getattr(import_module(f"pepchord.cli.{_identifier}"), _identifier)
    app.command(cls=Command, short_help=_function.__doc__.partition("\n")[0])(_function)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pepchord {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Identify peptides from all the spectra of each precursor together."""


def main() -> None:
    # Imports make many objects that live to the end. Collecting among them, then and at exit, is wasted time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # On Windows, redirected output has the local code page, which lacks most of the letters that a name may hold.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pepchord")
    except (InputError, ImportError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
    except MemoryError as error:
        problem = "Error: The memory ran out. A search uses less with a lower --memory."
        typer.echo(" ".join([problem, *getattr(error, "__notes__", [])]), err=True)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = " ".join(getattr(error, "__notes__", ["Check the path, rights and free space."]))
        typer.echo(f"Error: {place}{error.strerror or error}. {remedy}", err=True)
        sys.exit(1)
