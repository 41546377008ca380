"""`pepchord simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

Share = float | None


def simulate(
    out: Annotated[Path, Option(help="The folder for run.mzML, proteins.fasta and truth.tsv.")],
    precursors: Annotated[int | None, Option(help="How many precursors to pick. [default: 1000]")] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same run. [default: 0]")] = None,
    preset: Annotated[str | None, Option(help="savitski: high-resolution CAD/ECD pairs.")] = None,
    activations: Annotated[
        list[str] | None,
        Option("--activation", help="An MS2, such as hcd or etd:high; repeat it. [default: cid, etd]"),
    ] = None,
    ms3: Annotated[str | None, Option(help="none, top-fragment or neutral-loss.")] = None,
    ms3_children: Annotated[int | None, Option(help="Top-fragment MS3 scans for each MS2.")] = None,
    false_trigger_share: Annotated[Share, Option(help="Precursors given an unrelated MS3.")] = None,
    enzyme: Annotated[str | None, Option(help="A name or a rule. [default: trypsin]")] = None,
    fasta: Annotated[Path | None, Option(help="Digest these proteins instead of random ones.")] = None,
    proteins: Annotated[int | None, Option(help="How many random proteins. [default: 2000]")] = None,
    peptides: Annotated[
        list[str] | None, Option("--peptide", help="Simulate only this ProForma peptide; repeat it.")
    ] = None,
    charge: Annotated[int | None, Option(help="Give every precursor this charge.")] = None,
    present_share: Annotated[Share, Option(help="Proteins of the database that are in the sample.")] = None,
    absent_share: Annotated[Share, Option(help="Precursors that are not in the database.")] = None,
    repeat_share: Annotated[Share, Option(help="Precursors that repeat a peptide.")] = None,
    phospho_share: Annotated[Share, Option(help="Peptides that are phosphorylated.")] = None,
    glyco_share: Annotated[Share, Option(help="Other peptides that carry an O-glycan.")] = None,
    crosslinker: Annotated[str | None, Option(help="Link the proteins with this, such as DSSO.")] = None,
    linked_share: Annotated[
        Share, Option(help="With --crosslinker, precursors that are cross-links.")
    ] = None,
    between_share: Annotated[Share, Option(help="Cross-links that join two proteins.")] = None,
    ms1: Annotated[bool, Option("--ms1", help="Add MS1 scans, elution and co-isolated peptides.")] = False,
    runs: Annotated[int | None, Option(help="Runs of one sample; more than one implies --ms1.")] = None,
    gradient_s: Annotated[float | None, Option(help="The gradient's length in seconds.")] = None,
    isolation_width_mz: Annotated[float | None, Option(help="With --ms1. [default: 2]")] = None,
    changed_share: Annotated[Share, Option(help="Proteins whose amount differs between conditions.")] = None,
    vanished_share: Annotated[Share, Option(help="Proteins that a later condition lacks.")] = None,
    samples: Annotated[int | None, Option(help="Simulate a study, with so many samples a condition.")] = None,
    conditions: Annotated[int | None, Option(help="The study's conditions. [default: 2]")] = None,
    repeats: Annotated[int | None, Option(help="Injections of each sample or plex. [default: 1]")] = None,
    fractions: Annotated[int | None, Option(help="Fractions of each sample or plex. [default: 1]")] = None,
    labels: Annotated[
        str | None, Option(help="silac, silac3, dimethyl, dimethyl3, or a kit such as tmt10 or itraq4.")
    ] = None,
    bridge: Annotated[bool, Option("--bridge", help="Put a mixture of all samples in every plex.")] = False,
    bad_run: Annotated[int | None, Option(help="Spoil this run, counted from 1.")] = None,
    isotope_pick_share: Annotated[Share, Option(help="Precursors picked at their second isotope.")] = None,
    signal: Annotated[float | None, Option(help="A factor on every precursor's ions. [default: 1]")] = None,
    coverage: Annotated[
        list[float] | None, Option(help="The share of bonds that break; one for each activation.")
    ] = None,
    precursor_error_ppm: Annotated[float | None, Option(help="Standard deviation. [default: 2.5]")] = None,
    precursor_offset_ppm: Annotated[float | None, Option(help="Systematic error.")] = None,
    fragment_error_da: Annotated[float | None, Option(help="Standard deviation.")] = None,
    fragment_offset_ppm: Annotated[float | None, Option(help="Systematic error.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier simulation.")] = False,
) -> None:
    """Write a simulated run with its database and the true answers."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    from pepchord.api.simulating import simulate as write_simulation

    files = write_simulation(**given)
    tables = (files.truth, files.ions, files.design, files.ratios, files.impurities)
    for path in (*files.runs, files.fasta, *filter(Path.exists, tables)):
        typer.echo(path)
