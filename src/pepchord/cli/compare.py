"""`pepchord compare`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

_COUNTED = ("matches", "precursors", "peptides")
_KEY = """Peptides count as one if they differ only by: type 1, loss of phosphate; type 2, their ends;
type 3, sites within three residues; type 4, any modification."""


def compare(
    results: Annotated[
        list[Path],
        Argument(
            metavar="RESULT",
            help="Result folders, or files from other engines: pepXML, mzIdentML, Mascot .dat and tables.",
        ),
    ],
    fdr: Annotated[float, Option(help="The false discovery rate at which the overlap is counted.")] = 0.01,
    out: Annotated[Path | None, Option(help="A folder for the tables and a plot.", metavar="DIR")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier comparison.")] = False,
) -> None:
    """Count the identifications of several results against FDR, and their overlap."""
    from pepchord.api.comparing import compare as compare_results

    comparison = compare_results(results, fdr=fdr, out=out, overwrite=overwrite)
    by_result = comparison.counts.partition_by("result")
    numbers = {rows["result"][0]: str(number) for number, rows in enumerate(by_result, 1)}
    _print_table(
        "Targets by false discovery rate. A precursor is one peptide at one charge in one run.",
        ["Result", "", *(f"{100 * level:g}%" for level in by_result[0]["fdr"]), "FDR from"],
        (
            [
                f"{number}  {name}" * (counted == "matches"),
                counted,
                *(f"{count:,}" for count in rows[counted]),
                rows["basis"][0] * (counted == "matches"),
            ]
            for (name, number), rows in zip(numbers.items(), by_result, strict=True)
            for counted in _COUNTED
        ),
    )
    if comparison.overlap.is_empty():
        typer.echo(f"No result has a match at {100 * fdr:g}% FDR. For their overlap, try a higher --fdr.")
    else:
        _print_table(
            f"Found by exactly these results, at {100 * fdr:g}% FDR",
            ["Results", *(name.replace("_", " ").capitalize() for name in comparison.overlap.columns[1:])],
            (
                [" + ".join(map(numbers.__getitem__, names)), *counts]
                for names, *counts in comparison.overlap.rows()
            ),
        )
        typer.echo(_KEY)
    if out is not None:
        typer.echo(f"\nThe tables and a plot are in {out}")


def _print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    first_width, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    typer.echo(title)
    for first, *cells in lines:
        typer.echo("   ".join([first.ljust(first_width), *map(str.rjust, cells, widths)]).rstrip())
    typer.echo()
