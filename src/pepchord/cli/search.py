"""`pepchord search`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from pepchord.cli import options
from pepchord.cli.closing import print_summary
from pepchord.cli.options import option
from pepchord.cli.terminal import TerminalProgress
from pepchord.cli.warm_up import compiling_ahead


def search(
    runs: options.Runs,
    fasta: Annotated[list[Path], option("The protein database. Repeats.", metavar="FILE")],
    out: options.Out,
    config: options.Config = None,
    auto: Annotated[
        bool | None,
        option("Find the enzyme, labels and modifications that are not given from the run.", "--auto"),
    ] = None,
    suggestions: Annotated[
        bool | None, option("If little is identified, look for better settings and print them. Default: yes.")
    ] = None,
    preset: options.Preset = None,
    precursor_tolerance: options.PrecursorTolerance = None,
    isotope_errors: Annotated[
        list[int] | None, option("Such as 0,1,2. Default: 0,1.", "--isotope-error", metavar="N")
    ] = None,
    charges: Annotated[
        list[int] | None,
        option("To try where none is stated. Default: 1-4.", "--charge", metavar="N"),
    ] = None,
    fragment_resolution: options.FragmentResolution = None,
    activation: options.ActivationName = None,
    enzyme: options.EnzymeName = None,
    specificity: Annotated[str | None, option("Default: full.", metavar="full|semi|none")] = None,
    missed_cleavages: Annotated[int | None, option("Default: 2.", metavar="N")] = None,
    min_length: Annotated[int | None, option("Default: 6 residues.", metavar="N")] = None,
    max_length: Annotated[int | None, option("Default: 40 residues.", metavar="N")] = None,
    fixed: options.Fixed = None,
    variable: options.Variable = None,
    max_variable: Annotated[
        int | None, option("Variable modifications on one peptide. Default: 3.", metavar="N")
    ] = None,
    open: Annotated[bool | None, option("Allow each peptide one unknown mass shift.", "--open")] = None,
    min_shift: Annotated[
        float | None, option("The lowest shift of --open. Default: -150.", metavar="DA")
    ] = None,
    max_shift: Annotated[
        float | None, option("The highest shift of --open. Default: 500.", metavar="DA")
    ] = None,
    mass_offsets: Annotated[
        list[float] | None, option("Allow this shift on any residue. Repeats.", "--mass-offset", metavar="DA")
    ] = None,
    glycans: Annotated[
        list[str] | None,
        option("N-glycans: mammalian, human, a composition or a file of them. Repeats.", metavar="LIST"),
    ] = None,
    crosslinker: Annotated[
        str | None,
        option("Find cross-links: DSS, BS3, DSSO, DSBU, SDA, EDC, DMTMM, PhoX or your own.", metavar="NAME"),
    ] = None,
    method: Annotated[
        str | None,
        option(
            "joint (default), single, intersection, union, olsen-mann, hierarchical, two-stage or linked.",
            metavar="NAME",
        ),
    ] = None,
    ms1: Annotated[bool | None, option("Use MS1 scans. Default: yes.")] = None,
    ms3: options.Ms3 = None,
    infer_ms3: options.InferMs3 = None,
    join_runs: options.JoinRuns = None,
    merge_repeats: options.MergeRepeats = None,
    iterate_link: Annotated[
        bool | None, option("Iterate the adjustment of --method linked.", "--iterate-link")
    ] = None,
    as_published: Annotated[
        bool | None, option("Undo our departures from the method's paper.", "--as-published")
    ] = None,
    model: options.Model = None,
    self_training: Annotated[
        bool | None, option("Calibrate and adapt the models to each run. Default: yes.")
    ] = None,
    rescoring: Annotated[bool | None, option("Rescore the top candidates. Default: yes.")] = None,
    decoy_mark: Annotated[
        str | None,
        option(
            "What only the accessions of the FASTA's decoys hold. Default: found out.", metavar="TEXT|none"
        ),
    ] = None,
    entrapment: Annotated[
        list[Path] | None, option("Proteins absent from the sample, to measure the FDR.", metavar="FILE")
    ] = None,
    fdr: Annotated[
        float | None, option("The level of the summary and the report. Default: 0.01.", metavar="RATE")
    ] = None,
    quantify: Annotated[bool | None, option("Write label-free amounts of peptides and proteins.")] = None,
    transfer_fdr: Annotated[
        float | None, option("Of transfers between runs; 0 for none. Default: 0.01.")
    ] = None,
    reporters: Annotated[
        str | None,
        option("A TMT or iTRAQ kit, such as tmt11. Default: from the modifications.", metavar="KIT"),
    ] = None,
    formats: Annotated[
        list[str] | None,
        option("Also write this. Repeats.", "--format", metavar="mzid|mzid-1.2|pepxml|pin|parquet|msgf-tsv"),
    ] = None,
    threads: options.Threads = None,
    memory: Annotated[
        str | None, option("Such as 2GB. Default: three quarters of the machine's.", metavar="SIZE")
    ] = None,
    index_cache: Annotated[
        Path | None, option("Keep the peptide index here, and use it again.", metavar="DIR")
    ] = None,
    run_cache: Annotated[
        Path | None, option("Keep each searched run here, and do not search it again.", metavar="DIR")
    ] = None,
    scheduler: Annotated[str | None, option("Search on this Dask cluster.", metavar="ADDRESS")] = None,
    resume: Annotated[bool, option("Go on from a search that was stopped.", "--resume")] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Identify peptides by searching a protein database."""
    arguments = {name: value for name, value in locals().items() if value is not None}
    # A batch system ends a job with SIGTERM.
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from pepchord.api.searching import search

        if sys.platform != "win32":
            # Importing Polars makes the system resume a wait after Ctrl-C, which then acts only when a stage ends.
            signal.siginterrupt(signal.SIGINT, True)
        with compiling_ahead(threads):
            results = search(**arguments, progress=TerminalProgress())
    except KeyboardInterrupt:
        print("Stopped. Run the same command with --resume to go on.", file=sys.stderr, flush=True)
        os._exit(128 + signal.SIGINT)  # a usual exit would wait for the threads, which may be compiling
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
    print_summary(results.summary, out)
