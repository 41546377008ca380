"""What MS3 scans add: known answers on real runs, then MS2 alone, joint and the published methods compared."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.in_memory import Database
from benchmarks.ms3_sets import KnownRun, library_pairs, shuffled, simulated
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.chemistry.peptides import Peptide
from pepchord.confidence.tables import best_of
from pepchord.execution.workers import Workers
from pepchord.formats.identifications import read_identifications
from pepchord.formats.spectra.load import build_run
from pepchord.learning.model_fitting import fit_models
from pepchord.pipeline.methods import METHODS
from pepchord.pipeline.plan import Plan
from pepchord.pipeline.run_stages import learn
from pepchord.progress import SILENT
from pepchord.published.ms3_methods import MS3_METHODS, Levels
from pepchord.settings import Settings

_YEAST_ANSWERS = (
    (2, 3, "NQLESIAYSLK", "y9"),
    (19, 20, "NQLESIAYSLK", "y9"),
    (7, 8, "DAGAISGLNVLR", "y7"),
    (13, 14, "IENQQGVNNFDEILK", "y8"),
)
# Protein Prospector's own settings, and the length of its shortest confident peptide.
_DSSO_OPTIONS = {
    "fixed": ("none",),
    "max_variable": 4,
    "variable": ("Carbamidomethyl@C", "Oxidation@M", "+54.01056@K", "+85.98264@K", "+103.99320@K"),
    "precursor_tolerance": "20ppm",
    "missed_cleavages": 4,
    "min_length": 5,
}
_CONFIDENT_E_VALUE = 0.05
_FDR = 0.01
_OURS: dict[str, dict[str, Any]] = {
    "MS2 alone": {"ms3": False},
    "joint": {},
    "MS2 alone, no rescoring": {"ms3": False, "rescoring": False},
    "joint, no rescoring": {"rescoring": False},
}
_SETS = ("library", "top-fragment", "neutral-loss")


def yeast_rows(data: Path, threads: int) -> Iterator[Sequence[object]]:
    files = data / "runs" / "yeast-ms3.mzData.xml", data / "fasta" / "yeast.fasta"
    joint, alone = (search(*files, ms3=ms3, threads=threads) for ms3 in (True, False))
    for parent, child, peptide, ion in _YEAST_ANSWERS:
        found, ms2 = (
            each.psms.row(by_predicate=pl.col("scan") == parent, named=True) for each in (joint, alone)
        )
        isolated = joint.scans.filter(scan=child)["isolated"].item()
        other = "" if ms2["peptide"] == found["peptide"] else f" ({ms2['peptide']})"
        p_values = f"{found['p_value']:.1e}", f"{ms2['p_value']:.1e}{other}"
        yield f"{parent}, {child}", f"{peptide} {ion}", f"{found['peptide']} {isolated}", *p_values


def dsso_rows(data: Path, threads: int) -> Iterator[Sequence[object]]:
    """A scan is recovered if our best match has a sequence that Protein Prospector is confident of."""
    theirs = read_identifications(data / "results" / "gapdh-dsso.ms3.pep.xml")
    theirs = theirs.filter(pl.col("e_value") < _CONFIDENT_E_VALUE).select(
        "scan", sequence=pl.col("peptide").map_elements(_plain_sequence, pl.String)
    )
    fasta = [data / "fasta" / name for name in ("gapdh.fasta", "ecoli.fasta")]
    ours = search(data / "runs" / "gapdh-dsso.ms3.mgf", fasta, threads=threads, **_DSSO_OPTIONS).psms
    agreed = ours.with_columns(pl.col("sequence").str.replace_all("I", "L")).join(
        theirs, on=["scan", "sequence"], how="semi"
    )
    total = theirs["scan"].n_unique()
    for name, limit in (("as the best match", 1.0), ("at 5% FDR", 0.05), ("at 1% FDR", 0.01)):
        count = agreed.filter(pl.col("q_value") <= limit).height
        yield name, f"{count} of {total}", f"{count / total:.0%}"


def method_rows(known: KnownRun, methods: Sequence[str], threads: int) -> Iterator[Sequence[object]]:
    searches = [(name, known, options) for name, options in _OURS.items()]
    searches += [(name, known, {"method": name}) for name in methods]
    searches.append(("joint, MS3 shuffled", shuffled(known, seed=0), {}))
    workers, alone, apart = Database(known.proteins, threads, **known.options).workers, 0, _once(Levels.apart)
    for name, run, options in searches:
        with patch.object(Levels, "apart", apart):
            right, wrong = _count(run, Settings(**known.options, **options), workers)
        alone = alone or max(right, 1)
        yield (
            known.name,
            name,
            right,
            f"{right / alone - 1:+.0%}",
            f"{wrong} ({wrong / max(right + wrong, 1):.1%})",
        )


def _once(function: Callable[..., Any]) -> Callable[..., Any]:
    """two-stage and linked begin with the same two searches, which take most of this benchmark's time."""
    results = []

    def remembering(*arguments: Any) -> Any:
        if not results:
            results.append(function(*arguments))
        return results[0]

    return remembering


def _count(known: KnownRun, settings: Settings, workers: Workers) -> tuple[int, int]:
    """Right and wrong targets at the FDR. A part of the true sequence is right: an MS3 alone can say no more."""
    run = build_run(known.name, Path(known.name), known.scans, settings)
    with (
        patch("pepchord.pipeline.run_stages.shipped_networks", lambda: known.networks),
        patch(
            "pepchord.learning.adaptation.fit_models", fit_models if known.adapts_models else lambda *_: {}
        ),
    ):
        method, plan = METHODS[settings.method], replace(Plan.of(settings), models=known.models)
        scored = method.search(learn(method.regroup(run), plan, workers, SILENT), plan.kinds, run)
    accepted = best_of(scored.matches, ["group"]).filter(pl.col("q_value") <= _FDR, ~pl.col("is_decoy"))
    scans = scored.run.scans["scan"].gather(accepted["scan_rows"].list.first())
    right = sum(
        _plain_sequence(sequence) in _plain_sequence(known.truth[scan])
        for scan, sequence in zip(scans, accepted["sequence"], strict=True)
    )
    return right, accepted.height - right


def _plain_sequence(proforma: str) -> str:
    return Peptide.parse(proforma.replace("M[Met-loss]", "")).sequence.replace("I", "L")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add, parts = parser.add_argument, ("yeast", "dsso", *_SETS)
    add("--data", type=Path, default=Path("../shared/data"), help="the folder of real data")
    add("--parts", nargs="+", choices=parts, default=parts)
    add("--methods", nargs="*", choices=MS3_METHODS, default=tuple(MS3_METHODS), help="of the published ones")
    add("--precursors", type=int, default=1000, help="in each simulated run")
    add("--proteins", type=int, default=500, help="in its database")
    add("--copies", type=int, default=10, help="thinned copies of each library pair")
    add("--thinnings", type=int, default=2, help="how often each copy is thinned")
    add("--seed", type=int, default=1)
    add("--threads", type=int, default=2)
    chosen = parser.parse_args()
    if "yeast" in chosen.parts:
        header = ("Scans (real)", "Known", "Found", "Joint p-value", "MS2 alone")
        print_table(header, yeast_rows(chosen.data, chosen.threads))
        print()
    if "dsso" in chosen.parts:
        print_table(("Recovered (real)", "Scans", "Share"), dsso_rows(chosen.data, chosen.threads))
        print()
    runs = (
        library_pairs(chosen.data, chosen.copies, chosen.thinnings, chosen.seed)
        if name == "library"
        else simulated(name, chosen.precursors, chosen.proteins, chosen.seed)
        for name in _SETS
        if name in chosen.parts
    )
    with threadpool_limits(1):
        rows = (row for known in runs for row in method_rows(known, chosen.methods, chosen.threads))
        print_table(("Run", "Method", "Right at 1% FDR", "Against MS2 alone", "Wrong"), rows)


if __name__ == "__main__":
    main()
