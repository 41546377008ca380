"""Parameters that several commands have in their own signatures."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, *names: str, metavar: str | None = None, group: str | None = None) -> Any:
    """An option whose default the help text states. `group` is its heading in the help."""
    return typer.Option(*names, help=text, metavar=metavar, show_default=False, rich_help_panel=group)


Runs = Annotated[
    list[Path],
    typer.Argument(help="Spectrum files: mzML, mzXML, mzData, MGF, ms2, dta, pkl or raw.", metavar="RUN"),
]
Out = Annotated[Path, option("The folder for the results.", metavar="DIR", group="Files")]
Overwrite = Annotated[bool, option("Replace an earlier result.", "--overwrite")]
Threads = Annotated[int | None, option("Default: every core.", metavar="N")]
