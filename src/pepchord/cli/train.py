"""`pepchord train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pepchord.cli import options
from pepchord.cli.flags import Flag, Given, with_flags
from pepchord.cli.search_flags import shared_flags
from pepchord.cli.terminal import TerminalProgress

if TYPE_CHECKING:
    from pepchord.api.training import Training

_FLAGS = (
    Flag(
        "--results",
        Path,
        "A search of these spectra: pepXML, mzIdentML, an engine's table or a result folder.",
        "FILE",
    ),
    Flag("--fdr", float, "Take the matches within this. Default: 0.01.", "RATE"),
    Flag("--min-score", float, "Take the matches that reach this score instead.", "SCORE"),
    *shared_flags("activation", "fragment_resolution", "overwrite"),
)


@with_flags(_FLAGS)
def train(
    spectra: Annotated[
        list[Path],
        typer.Argument(
            help="Annotated MGF or msp, Mascot .dat, or with --results any run.", metavar="SPECTRA"
        ),
    ],
    out: options.Out,
    given: Given,
) -> None:
    """Learn ion models from identified spectra, for `search --model`."""
    from pepchord.api.training import train

    _print_findings(train(spectra, out, progress=TerminalProgress(), **given))
    print(f"Model: {out / 'model.json'}")


def _print_findings(training: "Training") -> None:
    for note in training.notes:
        print(f"Note: {note}")
    for kind in map(str, training.models):
        ions = training.ions.filter(kind=kind)
        spectra = dict(ions["charge", "spectra"].iter_rows())
        print(f"\n{kind}: the share of bonds that show each ion type, by precursor charge")
        print(f"  {'':<12}", *(f"{charge:>5}+" for charge in spectra))
        for (ion,), rows in ions.group_by("ion", maintain_order=True):
            print(f"  {ion:<12}", *(f"{share:>6.0%}" for share in rows["probability"]))
        print(f"  {'spectra':<12}", *(f"{count:>6}" for count in spectra.values()))
        losses = ", ".join(f"{loss_da:.2f}" for loss_da in training.losses.filter(kind=kind)["loss_da"])
        print(f"  Precursor losses (Da): {losses or 'none found'}")
    print()
