"""pepchord through its command line. Its time is that of the whole process."""

import sys
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from benchmarks.cases import Case
from benchmarks.peers.measure import Outcome, Resources, measure

PEPCHORD = (sys.executable, "-m", "pepchord")


def command(case: Case, out: Path, threads: int) -> list[object]:
    words: list[object] = [
        *PEPCHORD,
        "search",
        case.spectra,
        "--out",
        out,
        "--overwrite",
        "--threads",
        threads,
    ]
    words += [word for path in case.fasta for word in ("--fasta", path)]
    words += ["--precursor-tolerance", case.precursor, "--enzyme", case.enzyme]
    words += ["--fragment-resolution", "high" if case.high_resolution else "low"]
    if case.activation:
        words += ["--activation", case.activation]
    if case.specificity != "full":
        words += ["--specificity", case.specificity]
    if case.phospho:
        words += ["--preset", "phospho"]
    if case.open:
        words += ["--open", "--no-ms1"]
    return words


def search(case: Case, folder: Path, resources: Resources, flags: Sequence[str] = ()) -> Outcome:
    """The matches also have `raw_score`, which ranks by the E-value."""
    out = folder / "results"
    cost = measure(
        [*command(case, out, resources.threads), *flags], folder / "log.txt", resources.memory_limit_gb
    )
    columns = {"score": pl.Float64, "e_value": pl.Float64, "is_decoy": pl.Boolean}
    table = pl.read_csv(out / "psms.tsv", separator="\t", columns=list(columns), schema_overrides=columns)
    return Outcome(cost, table.with_columns(raw_score=-pl.col("e_value")))
