"""Whether the error rates hold: known answers on simulated runs, and shuffled traps on real ones."""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.cases import real_cases
from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.formats.fasta import read_fasta
from pepchord.results import Results
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import plain_sequence, with_ground_truth

_LEARNING: dict[str, dict[str, Any]] = {"on": {}, "off": {"self_training": False, "rescoring": False}}
CLAIMS = (0.01, 0.05)
_BALANCE_Q_VALUES = (0.05, 0.2, 1.0)
_LEVELS = ("matches", "peptides", "proteins")
_COUNTED = ("false", "trapped", "accepted")
_PEP_EDGES = (0.001, 0.01, 0.1, 0.3, 0.6, 0.9)


def real_runs(data: Path) -> Iterator[tuple[str, Path, Sequence[Path], dict[str, Any]]]:
    """Each run of runs.toml: its name, spectra, FASTA files and options."""
    for case in real_cases(data):
        options = {
            "precursor_tolerance": case.precursor,
            "activation": case.activation,
            "fragment_resolution": "high" if case.high_resolution else "low",
            "enzyme": case.enzyme,
        }
        yield case.name, case.spectra, case.fasta, options


def _wrong_by_level(results: Results, truth: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A peptide is right if the run holds it, and a protein group if the run holds a peptide of a member."""
    present = truth.select(plain_sequence(pl.col("peptide"))).to_series().implode()
    is_present = pl.element().is_in(truth["protein"].drop_nulls().implode())
    return {
        "matches": with_ground_truth(results.psms, truth),
        "peptides": results.peptides.with_columns(is_right=plain_sequence(pl.col("peptide")).is_in(present)),
        "proteins": results.proteins.with_columns(
            is_right=pl.col("proteins").list.eval(is_present).list.any()
        ),
    }


def mean_and_error(shares: Sequence[float]) -> str:
    return f"{np.mean(shares):.2%} ± {np.std(shares, ddof=1) / len(shares) ** 0.5:.2%}"


def simulated_tables(seeds: int, threads: int) -> None:
    shares: defaultdict[tuple[str, str, float], list[float]] = defaultdict(list)
    matches = []
    for seed in range(seeds):
        # Half the runs have single scans, and half pairs.
        run = acquire(
            Experiment(
                seed=100 + seed, activations=(["hcd"], ["cid"], ["cid", "etd"], ["hcd", "ethcd"])[seed % 4]
            )
        )
        database = Database(run.proteins, threads, precursor_tolerance="20ppm")
        for learning, options in _LEARNING.items():
            tables = _wrong_by_level(database.search(run.scans, **options), run.truth)
            matches.append(
                tables["matches"]
                .filter(~pl.col("is_decoy"))
                .select("pep", "is_right", learning=pl.lit(learning))
            )
            for level, table in tables.items():
                for claim in CLAIMS:
                    is_right = accepted(table, claim)["is_right"]
                    shares[learning, level, claim].append(float((~is_right).sum()) / max(len(is_right), 1))

    print(f"Simulated runs, {seeds} seeds: the true false share, mean ± standard error")
    rows = [
        (learning, level, *(mean_and_error(shares[learning, level, claim]) for claim in CLAIMS))
        for learning in _LEARNING
        for level in _LEVELS
    ]
    print_table(("Learning", "Level", *(f"q <= {claim}" for claim in CLAIMS)), rows)
    binned = pl.concat(matches).with_columns(bin=pl.lit(pl.Series(_PEP_EDGES)).search_sorted(pl.col("pep")))
    binned = (
        binned.group_by("learning", "bin")
        .agg(pl.len(), pl.col("pep").mean(), 1 - pl.col("is_right").mean())
        .sort("learning", "bin")
    )
    print_table(
        ("Learning", "Matches", "Mean pep", "Truly wrong"),
        ((row[0], row[2], f"{row[3]:.4f}", f"{row[4]:.4f}") for row in binned.iter_rows()),
    )


def _entrapment_counts(results: Results) -> Counter[tuple[str, float, str]]:
    counts: Counter[tuple[str, float, str]] = Counter()
    for level in _LEVELS:
        for row in results.summary["entrapment"][level]:
            named = row | {"false": row["measured"] * row["accepted"]}
            counts.update({(level, row["claimed"], name): named[name] for name in _COUNTED})
    return counts


def shuffled_rows(data: Path, seeds: int, threads: int) -> Iterator[Sequence[object]]:
    """One trap catches few matches, and by luck. Shuffled proteins give a new one for every seed."""
    totals = {learning: [Counter[tuple[str, float, str]]() for _ in range(seeds)] for learning in _LEARNING}
    with tempfile.TemporaryDirectory() as folder:
        trap = Path(folder) / "trap.fasta"
        for seed, (_, spectra, fasta, options) in product(range(seeds), real_runs(data)):
            rng, sequences = np.random.default_rng(seed), read_fasta(fasta).sequences
            shuffled = (rng.permutation(np.frombuffer(text.encode(), np.uint8)) for text in sequences)
            trap.write_bytes(b"".join(b">TRAP%d\n%b\n" % (n, codes) for n, codes in enumerate(shuffled)))
            for learning, more in _LEARNING.items():
                results = search(spectra, fasta, entrapment=trap, threads=threads, **options, **more)
                totals[learning][seed].update(_entrapment_counts(results))
    for learning, level in product(_LEARNING, _LEVELS):
        shares = (
            [
                each[level, claim, "false"] / max(each[level, claim, "accepted"], 1)
                for each in totals[learning]
            ]
            for claim in CLAIMS
        )
        yield learning, level, *map(mean_and_error, shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("simulated", "shuffled")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    if "shuffled" in args.parts:
        print(f"The five real runs, pooled, with {args.seeds} shuffled traps: mean ± standard error")
        header = ("Learning", "Level", *(f"q <= {claim}" for claim in CLAIMS))
        print_table(header, shuffled_rows(args.data, args.seeds, args.threads))
    if "simulated" in args.parts:
        simulated_tables(args.seeds, args.threads)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
