"""`pepchord simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from pepchord.cli.flags import Flag, Given, with_flags

# Each but --preset, --fasta and --overwrite sets the field of that name of `Experiment`.
SIMULATE_FLAGS = (
    Flag("--precursors", int, "How many precursors to pick. Default: 1000."),
    Flag("--seed", int, "The same seed gives the same run. Default: 0."),
    Flag("--preset", str, "savitski: high-resolution CAD/ECD pairs."),
    Flag(
        "--activation",
        list[str],
        "An MS2, such as hcd or etd:high. Repeats. Default: cid, etd.",
        plural="activations",
    ),
    Flag("--ms3", str, "none, top-fragment or neutral-loss."),
    Flag("--ms3-children", int, "Top-fragment MS3 scans for each MS2."),
    Flag("--false-trigger-share", float, "Precursors given an unrelated MS3."),
    Flag("--enzyme", str, "A name or a rule. Default: trypsin."),
    Flag("--fasta", Path, "Digest these proteins instead of random ones."),
    Flag("--proteins", int, "How many random proteins. Default: 2000."),
    Flag("--peptide", list[str], "Simulate only this ProForma peptide. Repeats.", plural="peptides"),
    Flag("--charge", int, "Give every precursor this charge."),
    Flag("--present-share", float, "Proteins of the database that are in the sample."),
    Flag("--absent-share", float, "Precursors that are not in the database."),
    Flag("--repeat-share", float, "Precursors that repeat a peptide."),
    Flag("--phospho-share", float, "Peptides that are phosphorylated."),
    Flag("--glyco-share", float, "Other peptides that carry an O-glycan."),
    Flag("--crosslinker", str, "Link the proteins with this, such as DSSO."),
    Flag("--linked-share", float, "With --crosslinker, precursors that are cross-links."),
    Flag("--between-share", float, "Cross-links that join two proteins."),
    Flag("--ms1", bool, "Add MS1 scans, elution and co-isolated peptides."),
    Flag("--runs", int, "Runs of one sample; more than one implies --ms1."),
    Flag("--gradient-s", float, "The gradient's length in seconds."),
    Flag("--isolation-width-mz", float, "With --ms1. Default: 2."),
    Flag("--changed-share", float, "Proteins whose amount differs between conditions."),
    Flag("--vanished-share", float, "Proteins that a later condition lacks."),
    Flag("--samples", int, "Simulate a study, with so many samples a condition."),
    Flag("--conditions", int, "The study's conditions. Default: 2."),
    Flag("--repeats", int, "Injections of each sample or plex. Default: 1."),
    Flag("--fractions", int, "Fractions of each sample or plex. Default: 1."),
    Flag("--labels", str, "silac, silac3, dimethyl, dimethyl3, or a kit such as tmt10 or itraq4."),
    Flag("--bridge", bool, "Put a mixture of all samples in every plex."),
    Flag("--bad-run", int, "Spoil this run, counted from 1."),
    Flag("--isotope-pick-share", float, "Precursors picked at their second isotope."),
    Flag("--signal", float, "A factor on every precursor's ions. Default: 1."),
    Flag("--coverage", list[float], "The share of bonds that break; one for each activation."),
    Flag("--precursor-error-ppm", float, "Standard deviation. Default: 2.5."),
    Flag("--precursor-offset-ppm", float, "Systematic error."),
    Flag("--fragment-error-da", float, "Standard deviation."),
    Flag("--fragment-offset-ppm", float, "Systematic error."),
    Flag("--overwrite", bool, "Replace an earlier simulation."),
)


@with_flags(SIMULATE_FLAGS)
def simulate(
    out: Annotated[Path, typer.Option(help="The folder for run.mzML, proteins.fasta and truth.tsv.")],
    given: Given,
) -> None:
    """Write a simulated run with its database and the true answers."""
    from pepchord.api.simulating import simulate as write_simulation

    files = write_simulation(out, **given)
    tables = (files.truth, files.ions, files.design, files.ratios, files.impurities)
    for path in (*files.runs, files.fasta, *filter(Path.exists, tables)):
        typer.echo(path)
