"""`pepchord plot`."""

from pathlib import Path
from typing import Annotated

import typer

from pepchord.cli.options import option
from pepchord.cli.terminal import TerminalProgress


def plot(
    results: Annotated[Path, typer.Argument(help="The --out folder of a search.", metavar="RESULT_DIR")],
    scan: Annotated[int, option("Any scan of the match.", metavar="N")],
    out: Annotated[Path, option("The figure: .svg, .pdf or .png.", metavar="FILE")],
    run: Annotated[str | None, option("The run's name, if several have that scan.", metavar="NAME")] = None,
    spectrum_id: Annotated[
        str | None, option("As in scans.tsv, if the run repeats that number.", metavar="TEXT")
    ] = None,
    peptide: Annotated[
        str | None, option("Another peptide of the scan, as in chimeras.tsv.", metavar="TEXT")
    ] = None,
    spectra: Annotated[
        list[Path] | None,
        option("The run's file, if it has moved. Repeats for joined files.", metavar="FILE"),
    ] = None,
    mz_range: Annotated[
        tuple[float, float] | None,
        option("Draw only this range. By default it is fitted to the peaks.", metavar="LOW HIGH"),
    ] = None,
    overwrite: Annotated[bool, option("Replace the figure.", "--overwrite")] = False,
) -> None:
    """Draw all the spectra of one match, annotated, for a paper."""
    from pepchord.api.plotting import plot

    plot(
        results,
        scan,
        out,
        run=run,
        spectrum_id=spectrum_id,
        peptide=peptide,
        spectra=spectra or (),
        mz_range=mz_range,
        overwrite=overwrite,
        progress=TerminalProgress(),
    )
    print(f"Figure: {out}")
