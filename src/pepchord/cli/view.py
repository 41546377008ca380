"""`pepchord view`."""

import os
import sys
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pepchord.cli.options import option
from pepchord.cli.terminal import TerminalProgress


def view(
    results: Annotated[Path, typer.Argument(help="The --out folder of a search.", metavar="RESULT_DIR")],
    spectra: Annotated[
        list[Path] | None, option("A run that has moved, or its folder. Repeats.", metavar="PATH")
    ] = None,
    fasta: Annotated[
        list[Path] | None, option("A FASTA file that has moved, or its folder. Repeats.", metavar="PATH")
    ] = None,
    port: Annotated[int | None, option("Default: any free port.", metavar="N")] = None,
    browser: Annotated[bool | None, option("Open the page in a browser. Default: yes.")] = None,
) -> None:
    """Browse a result, with the spectra of every match."""
    from pepchord.api.viewing import view

    viewer = view(
        results, spectra=spectra or (), fasta=fasta or (), port=port or 0, progress=TerminalProgress()
    )
    with viewer, suppress(KeyboardInterrupt):
        print(f"Open {viewer.url}\nOnly this machine can reach it. Press Ctrl+C to stop.", flush=True)
        # Without a display, Python would start a text browser in this terminal.
        has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if browser is not False and has_display:
            webbrowser.open(viewer.url)
        viewer.wait()
