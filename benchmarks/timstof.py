"""A real minute of ddaPASEF: what each stage adds, the amounts, and the cost of reading a longer run."""

import shutil
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.in_memory import Database, accepted
from benchmarks.ms1 import sequences
from benchmarks.peers.bench import parser, print_table
from benchmarks.peers.measure import measure
from pepchord.api import search
from pepchord.features.tracing import with_features
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.pipeline.amounts import quantified
from pepchord.pipeline.search import search_runs
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.spectra.run import Run

Rows = Iterator[tuple[object, ...]]
_READ_AND_TRACE = (
    "import sys; from pathlib import Path; from benchmarks.timstof import traced; traced(Path(sys.argv[1]))"
)


def traced(folder: Path) -> Run:
    return with_features(*load_runs([folder], Settings(), ms1=True))


def without_mobility(run: Run) -> Run:
    """Every feature of a window's m/z then counts as isolated, and no match has a mobility."""
    scans = run.scans.with_columns(
        pl.lit(None, pl.Float64).alias(name) for name in run.scans.columns if "mobility" in name
    )
    run = with_features(replace(run, scans=scans))
    return replace(run, isolated=run.isolated.with_columns(inverse_mobility=pl.lit(None, pl.Float64)))


def stages(folder: Path, fasta: Path, threads: int) -> Rows:
    database = Database(read_fasta([fasta], None), threads)
    start_s = time.process_time()
    run = traced(folder)
    yield "reading and tracing", "", "", round(time.process_time() - start_s)

    def row(name: str, run: Run, **options: bool) -> tuple[Results, tuple[object, ...]]:
        start_s = time.process_time()
        results = search_runs([run], Settings(**options), database.workers)
        return results, (name, *sequences(results)[1:], round(time.process_time() - start_s))

    as_peak_list = replace(run, survey=None, features=None, isolated=None)
    yield row("the stated precursor", as_peak_list, ms1=False)[1]
    yield row("and windows, with co-isolated peptides", as_peak_list)[1]
    yield row("and MS1 features of any mobility", without_mobility(run))[1]
    with patch("pepchord.learning.rescoring.mobility_log_ratio", lambda *_: 0.0):
        yield row("and only those of the isolated mobility", run)[1]
    results, last = row("and mobility in rescoring (the default)", run)
    yield last
    print_table(("Amounts", "Value"), _amounts(quantified(results), folder))


def _amounts(results: Results, folder: Path) -> Rows:
    ions, peptides = results.ion_amounts, accepted(results.peptides)["peptide"]
    yield (
        "peptides with an amount",
        f"{peptides.is_in(results.peptide_amounts['peptide'].implode()).mean():.1%}",
    )
    charges = ions.group_by("peptide").agg(pl.len(), apart_s=pl.col("apex_s").max() - pl.col("apex_s").min())
    apart_s = charges.filter(pl.col("len") > 1)["apart_s"]
    yield f"apexes of two charges, {len(apart_s)} peptides: median distance", f"{apart_s.median():.1f} s"
    yield "the same: within 3 s", f"{(apart_s <= 3).mean():.0%}"
    with closing(
        sqlite3.connect(f"{(folder / 'analysis.tdf').absolute().as_uri()}?immutable=1", uri=True)
    ) as tables:
        stated = tables.execute("SELECT Id, Intensity FROM Precursors").fetchall()
    picked = accepted(results.psms).filter(precursor_source="file")
    picked = picked.join(pl.DataFrame(stated, ["scan", "stated"], orient="row"), on="scan")
    pairs = (
        picked.group_by("peptide", "charge").agg(pl.col("stated").max()).join(ions, on=["peptide", "charge"])
    )
    correlation = np.corrcoef(np.log(pairs["area"]), np.log(pairs["stated"]))[0, 1]
    yield f"correlation of log area and log stated intensity, {pairs.height} ions", f"{correlation:.2f}"


def entrapment(folder: Path, fasta: Path, threads: int) -> Rows:
    traps = [fasta.with_name(f"{name}.fasta") for name in ("pyrococcus", "shewanella", "ecoli")]
    measured = search(folder, fasta, entrapment=traps, threads=threads, suggestions=False).summary[
        "entrapment"
    ]
    for level in ("matches", "coisolated_matches", "peptides"):
        for row in measured[level]:
            yield (
                level,
                f"{row['claimed']:.0%}",
                f"{row['measured']:.1%}",
                f"{row['trapped']} of {row['accepted']}",
            )


def repeated(folder: Path, copy: Path, times: int) -> Path:
    """The run end to end, so many times. The frames of every minute point to the same stored bytes."""
    shutil.copytree(folder, copy, copy_function=shutil.copyfile)
    copy.chmod(0o755)
    with closing(sqlite3.connect(copy / "analysis.tdf")) as tables:
        frames, span_s = tables.execute("SELECT max(Id), max(Time) - min(Time) + 0.1 FROM Frames").fetchone()
        (precursors,) = tables.execute("SELECT max(Id) FROM Precursors").fetchone()
        steps = {
            "Frames": {"Id": frames, "Time": span_s},
            "Precursors": {"Id": precursors, "Parent": frames},
            "PasefFrameMsMsInfo": {"Frame": frames, "Precursor": precursors},
        }
        for table, own in steps.items():
            tables.execute(f"CREATE TEMPORARY TABLE later_{table} AS SELECT * FROM {table}")
            for _ in range(times - 1):
                moves = ", ".join(f"{column} = {column} + {step}" for column, step in own.items())
                tables.execute(f"UPDATE later_{table} SET {moves}")
                tables.execute(f"INSERT INTO {table} SELECT * FROM later_{table}")
        tables.commit()
    return copy


def lengths(folder: Path, minutes: list[int]) -> Rows:
    for times in minutes:
        with tempfile.TemporaryDirectory() as work:
            longer = repeated(folder, Path(work) / "run.d", times)
            cost = measure([sys.executable, "-c", _READ_AND_TRACE, longer], Path(work) / "log", 16.0)
        yield times, round(cost.cpu_s), round(cost.peak_gb, 2)


def main() -> None:
    options = parser(__doc__)
    parts = ("stages", "entrapment", "lengths")
    options.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options.add_argument("--minutes", nargs="+", type=int, default=[1, 5, 10])
    chosen = options.parse_args()
    folder, fasta = chosen.data / "timstof/hela-ddapasef.d", chosen.data / "fasta/human.fasta"
    if "stages" in chosen.parts:
        print_table(("Searched", "At 1%", "Mean", "CPU s"), list(stages(folder, fasta, chosen.threads)))
    if "entrapment" in chosen.parts:
        print_table(("Level", "Claimed", "Measured", "Trapped"), entrapment(folder, fasta, chosen.threads))
    if "lengths" in chosen.parts:
        print_table(("Minutes read and traced", "CPU s", "Peak GB"), lengths(folder, chosen.minutes))


if __name__ == "__main__":
    main()
