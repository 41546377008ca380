"""Cross-links: counts and agreement on real runs, what MS3 adds, error rates, and time beside OpenPepXL."""

import argparse
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from benchmarks.peers.openpepxl import time_search
from pepchord.api import search
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.kernels.arrays import I64, take_ragged
from pepchord.kinds.links.error_rates import LINK_LEVELS
from pepchord.kinds.links.simulation import acquire_linked, with_link_truth
from pepchord.pipeline.search import search_runs
from pepchord.progress import SILENT
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import plain_sequence
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run

_Rows = Iterator[Sequence[object]]
_CLAIMS = (0.01, 0.05)
# The run, its database, and the linker.
_SETS = {
    "ecoli-bs3": ("ecoli-bs3.mgf", "ecoli-1827.fasta", "BS3"),
    "albumin-sda": ("albumin-sda.mgf", "albumin.fasta", "SDA"),
    "albumin-bs3": ("albumin-bs3.mgf", "albumin.fasta", "BS3"),
    "ecoli-dsso": ("ecoli-dsso.mzML", "../fasta/ecoli.fasta", "DSSO"),
    "ribosome-dsso": ("ribosome-dsso.mzML", "ribosome.fasta", "DSSO"),
    "mitochondria-dsso": ("mitochondria-dsso.mgf", "mitochondria.fasta", "DSSO"),
}


def _search(data: Path, name: str, **options: Any) -> Results:
    run, fasta, linker = _SETS[name]
    folder = data / "crosslinks"
    return search(
        folder / run, options.pop("fasta", folder / fasta), crosslinker=linker, threads=1, **options
    )


def _table(results: Results, name: str = "crosslinks") -> pl.DataFrame:
    table: pl.DataFrame = getattr(results, name)
    return table


def _pair(a: str, b: str) -> pl.Expr:
    return pl.concat_list(plain_sequence(pl.col(a)), plain_sequence(pl.col(b))).list.sort().list.join(" ")


def count_rows(data: Path) -> _Rows:
    for name in ("ecoli-bs3", "albumin-sda", "mitochondria-dsso"):
        results = _search(data, name)
        strict, loose = (accepted(_table(results), claim) for claim in _CLAIMS)
        foreign = loose["spectrum_id"].str.contains("ECLP").sum() if name == "albumin-sda" else ""
        yield name, strict.height, loose.height, loose.filter(fdr_class="between").height, foreign


def agreement_rows(data: Path) -> _Rows:
    """Seven of xiSEARCH's pairs on ecoli-dsso are a methyl group too light, so that run is searched twice."""
    methyl = {"variable": ("Oxidation@M", "Methyl@DE/max=1")}
    for name, options in (
        ("albumin-bs3", {}),
        ("ecoli-dsso", {}),
        ("ecoli-dsso", methyl),
        ("ribosome-dsso", {}),
    ):
        results = _search(data, name, **options)
        ours = _table(results).with_columns(pair=_pair("peptide_a", "peptide_b"))
        if name == "ribosome-dsso":
            positions = results.runs[0].scans.select("group", scan=pl.col("position") + 1)
            ours, theirs = ours.drop("scan").join(positions, on="group"), _metamorpheus(data)
        else:
            theirs = pl.read_csv(data / "crosslinks" / f"{name}.xisearch.tsv", separator="\t").filter(decoy=0)
            theirs = theirs.select(scan="Scan", pair=_pair("BasePeptide1", "BasePeptide2"))
        same = ours.join(theirs, on=["scan", "pair"], how="semi")
        yield (
            name + " with Methyl@DE" * bool(options),
            theirs.height,
            same.height,
            accepted(same, 0.05).height,
        )


def _metamorpheus(data: Path) -> pl.DataFrame:
    tables = (
        pl.read_csv(path, separator="\t", infer_schema=False, quote_char=None)
        .filter(pl.col("QValue").cast(pl.Float64) <= 0.01, pl.col("Decoy/Contaminant/Target") == "T")
        .select(
            scan=pl.col("Scan Number").cast(pl.Int64),
            pair=_pair("Base Sequence", "Beta Peptide Base Sequence"),
        )
        for path in sorted((data / "crosslinks").glob("ribosome-dsso.metamorpheus-*.tsv"))
    )
    return pl.concat(tables)


def ms3_rows(data: Path) -> _Rows:
    """gapdh-dsso against GAPDH and E. coli. A residue pair with an end in E. coli is wrong."""
    options = {"crosslinker": "DSSO", "join_runs": True}
    proteins = read_fasta([data / "fasta" / name for name in ("gapdh.fasta", "ecoli.fasta")])
    workers, paths = Database(proteins, **options).workers, sorted((data / "runs").glob("gapdh-dsso.ms?.mgf"))
    for name in ("MS2 alone", "MS3 alone", "both"):
        settings = Settings.from_mapping(options | {"ms3": name != "MS2 alone"})
        [run] = load_runs(paths, settings, SILENT, 1)
        run = _without_ms2_peaks(run) if name == "MS3 alone" else run
        links = _table(search_runs([run], settings, workers), "links")
        is_own = pl.all_horizontal(pl.col("^proteins_[ab]$").list.contains(proteins.accessions[0]))
        counts = (
            accepted(links, claim).select(is_own.sum(), trapped=(~is_own).sum()).row(0) for claim in _CLAIMS
        )
        yield name, *(f"{own} ({trapped})" for own, trapped in counts)


def _without_ms2_peaks(run: Run) -> Run:
    """Each MS2 keeps its precursor and its lightest peak, so that it still heads its group."""
    is_ms2 = (run.scans["level"] == 2).to_numpy()

    def peaks(rows: I64) -> Peaks:
        mz, intensity, offsets = run.peaks(rows)
        counts = np.where(is_ms2[rows], np.minimum(np.diff(offsets), 1), np.diff(offsets))
        bounds = np.column_stack([offsets[:-1], offsets[:-1] + counts]).ravel()
        kept, new_offsets = take_ragged(bounds, np.arange(0, len(bounds), 2))
        return Peaks(mz[kept], intensity[kept], new_offsets)

    return replace(run, peaks=peaks)


def entrapment_rows(data: Path) -> _Rows:
    for name in ("ecoli-bs3", "albumin-sda", "ribosome-dsso"):
        measured = _search(data, name, entrapment=data / "fasta" / "pyrococcus.fasta").summary["entrapment"]
        for level in LINK_LEVELS.values():
            yield (
                name,
                level,
                *(f"{row['trapped']} of {row['accepted']}" for row in measured[f"{level}_between"]),
            )


def simulated_rows(data: Path) -> _Rows:
    """Wrong links among those accepted. A residue pair or protein pair is right if any precursor truly had it."""
    plans = {
        "BS3, HCD": Experiment(crosslinker="BS3", activations=("hcd",), precursors=1200),
        "DSSO, CID + MS3": Experiment(
            crosslinker="DSSO", activations=("cid:high",), ms3="top-fragment", ms3_children=3, precursors=500
        ),
    }
    for name, plan in plans.items():
        simulation = acquire_linked(
            replace(plan, proteins=300, linked_share=0.85, between_share=0.6, absent_share=0.25)
        )
        database = Database(simulation.proteins, crosslinker=plan.crosslinker, isotope_errors=(0, 1))
        results, truth = database.search(simulation.scans), simulation.truth.rename({"protein": "protein_a"})
        tables = {"crosslinks": with_link_truth(_table(results), simulation.truth)}
        for field, parts in (("links", ("protein", "residue")), ("protein_pairs", ("protein",))):
            true_pairs = truth.select(
                _ends([pl.col(f"{part}_{end}") for part in parts] for end in "ab")
            ).to_series()
            found = _ends([pl.col(f"{part}s_{end}").list.first() for part in parts] for end in "ab")
            tables[field] = _table(results, field).with_columns(is_right=found.is_in(true_pairs.implode()))
        for field, table in tables.items():
            for fdr_class in ("within", "between"):
                lists = (accepted(table.filter(fdr_class=fdr_class), claim) for claim in _CLAIMS)
                wrong = (f"{(~each['is_right']).sum()} of {each.height}" for each in lists)
                yield name, LINK_LEVELS[field], fdr_class, *wrong


def _ends(parts: Iterator[list[pl.Expr]]) -> pl.Expr:
    return pl.concat_list(pl.concat_str(end, separator=":") for end in parts).list.sort().list.join(" ")


def speed_rows(data: Path) -> _Rows:
    """CPU time on ecoli-bs3. OpenPepXL gets the 100 proteins that hold the most of its own peptides."""
    start_s = time.process_time()
    results = _search(data, "ecoli-bs3", fasta=data / "fasta" / "ecoli.fasta")
    yield (
        "pepchord",
        "all of E. coli",
        f"{time.process_time() - start_s:.0f} s",
        accepted(_table(results), 0.05).height,
    )
    proteins = read_fasta([data / "crosslinks" / "ecoli-1827.fasta"])
    theirs = pl.read_csv(data / "crosslinks" / "ecoli-bs3.openpepxl.tsv", separator="\t").filter(decoys=0)
    peptides = [re.sub(r"\(.*?\)", "", text) for text in (*theirs["alpha"], *theirs["beta"].drop_nulls())]
    named = zip(proteins.accessions, proteins.sequences, strict=True)
    ranked = sorted(named, key=lambda protein: -sum(peptide in protein[1] for peptide in peptides))
    with tempfile.TemporaryDirectory() as folder:
        cost = time_search(data / "crosslinks" / "ecoli-bs3.mgf", dict(ranked[:100]), Path(folder))
    yield "OpenPepXLLF", "100 proteins", f"{cost.cpu_s:.0f} s"


_TABLES = {
    "counts": (count_rows, ("Run", "At 1%", "At 5%", "Of those, between proteins", "On foreign scans")),
    "agreement": (agreement_rows, ("Run", "Peer's links", "Same pair", "And within 5%")),
    "ms3": (ms3_rows, ("Residue pairs from", "At 1% (trapped)", "At 5% (trapped)")),
    "entrapment": (entrapment_rows, ("Run", "Level, between proteins", "Trapped at 1%", "At 5%")),
    "simulated": (simulated_rows, ("Run", "Level", "Class", "Wrong at 1%", "At 5%")),
    "speed": (speed_rows, ("Engine", "Database", "CPU time", "At 5%")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--table", action="append", choices=_TABLES, help="Repeats. Default: all.")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.table or _TABLES:
            rows, header = _TABLES[name]
            print_table(header, rows(arguments.data))


if __name__ == "__main__":
    main()
