"""`pepchord quantify`."""

from pathlib import Path
from typing import Annotated

import typer

from pepchord.cli import options
from pepchord.cli.closing import amount_lines
from pepchord.cli.flags import Flag, Given, with_flags
from pepchord.cli.search_flags import shared_flags
from pepchord.cli.terminal import TerminalProgress

_FLAGS = (
    *shared_flags("design", "compare", "normalise", "normalise_to"),
    *shared_flags("impurities", "min_purity", "min_reporter_signal"),
    Flag(
        "--spectra", list[Path], "The runs or their folder, if they have moved and none was measured.", "PATH"
    ),
    Flag("--format", list[str], "Also write parquet or xlsx.", "NAME", plural="formats"),
    *shared_flags("overwrite"),
)


@with_flags(_FLAGS)
def quantify(
    source: Annotated[
        Path,
        typer.Argument(help="The folder of a search, or an MSstats or MSstatsTMT table.", metavar="SOURCE"),
    ],
    out: options.Out,
    given: Given,
) -> None:
    """Make amounts and comparisons with another design, without a new search."""
    from pepchord.api.quantifying import quantify

    amounts = quantify(source, out, progress=TerminalProgress(), **given).summary["amounts"]
    notes = (f"Note: {note}" for note in (*amounts.get("measuring_notes", ()), *amounts["notes"]))
    print(*notes, *amount_lines(amounts), f"Open {out / 'report.html'}; the tables are beside it.", sep="\n")
