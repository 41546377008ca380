"""What a second MS2 adds: on real CID/HCD pairs, thinned, and on simulated CID/ETD pairs."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.counting import count_matches
from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.read import read_scans
from pepchord.scoring.scan_hypotheses import Unrelated
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import plain_sequence, with_ground_truth
from pepchord.spectra.scan import Scan

# Kim et al. searched a human database at 50 ppm, and identified about half their tryptic pairs by CID.
_PROTEINS = 10_000
_SIGNAL = 0.5


def thinned(scans: Sequence[Scan], share: float, seed: int) -> list[Scan]:
    """Each scan with a random share of its peaks."""
    rng, copies = np.random.default_rng(seed), []
    for scan in scans:
        kept = np.sort(rng.permutation(len(scan.mz))[: max(round(share * len(scan.mz)), 1)])
        copies.append(replace(scan, mz=scan.mz[kept], intensity=scan.intensity[kept]))
    return copies


def only(scans: Sequence[Scan], activation: str) -> list[Scan]:
    return [scan for scan in scans if scan.activation == activation]


def real_rows(data: Path, preset: str | None, seeds: int, threads: int) -> Iterator[Sequence[object]]:
    scans = list(read_scans(data / "runs" / "cid-hcd-pairs.mzML"))
    labels = pl.read_csv(data / "runs" / "cid-hcd-pairs.labels.tsv", separator="\t")
    labels = labels.select("scan", answer=plain_sequence(pl.col("peptide")))
    proteins = read_fasta([data / "fasta" / name for name in ("cid-hcd-pairs.fasta", "yeast.fasta")])
    database = Database(proteins, threads, precursor_tolerance="20ppm", preset=preset)
    totals: Counter[tuple[str, str]] = Counter()
    for seed in range(seeds):
        thin = thinned(scans, 0.1, seed)
        for name, chosen, method in (
            ("CID alone", only(thin, "cid"), "single"),
            ("HCD alone", only(thin, "hcd"), "single"),
            ("union", thin, "union"),
            ("joint", thin, "joint"),
        ):
            psms = database.search(chosen, method=method).psms.join(labels, on="scan")
            totals[name, "counted"] += count_matches(psms["score"], psms["is_decoy"])
            totals[name, "right"] += psms.filter(plain_sequence(pl.col("peptide")) == pl.col("answer")).height
    for name in dict.fromkeys(name for name, _ in totals):
        yield (
            preset or "default",
            name,
            *(f"{totals[name, column] / seeds:.1f}" for column in ("counted", "right")),
        )


def simulated_rows(enzyme: str, seeds: int, threads: int) -> Iterator[Sequence[object]]:
    counts: dict[str, Counter[str]] = {}
    for seed in range(seeds):
        run = acquire(Experiment(seed=seed, enzyme=enzyme, proteins=_PROTEINS, signal=_SIGNAL))
        database = Database(run.proteins, threads, enzyme=enzyme, precursor_tolerance="50ppm")
        for name, scans, method in (
            ("CID alone", only(run.scans, "cid"), "single"),
            ("ETD alone", only(run.scans, "etd"), "single"),
            ("intersection", run.scans, "intersection"),
            ("union", run.scans, "union"),
            ("joint", run.scans, "joint"),
        ):
            results = database.search(scans, method=method)
            matches = with_ground_truth(accepted(results.psms), run.truth)
            found = {
                "matches": matches.height,
                "right": matches["is_right"].sum(),
                "peptides": accepted(results.peptides).height,
            }
            counts.setdefault(name, Counter()).update(found)
    for name, count in counts.items():
        gain = count["peptides"] / counts["CID alone"]["peptides"] - 1
        yield (
            enzyme,
            name,
            count["matches"],
            f"{1 - count['right'] / count['matches']:.2%}",
            count["peptides"],
            f"{gain:+.0%}",
        )


def cost_rows(seeds: int, threads: int) -> Iterator[Sequence[object]]:
    """What the sum of two ladders pays for, on weak pairs. Each variant takes one of its parts away."""
    never_unrelated = patch.object(Unrelated, "learned", return_value=Unrelated(partner=1e-9))
    variants: dict[str, tuple[AbstractContextManager[Any], dict[str, Any]]] = {
        "joint": (nullcontext(), {}),
        "union": (nullcontext(), {"method": "union"}),
        "joint, no partner may be unrelated": (never_unrelated, {}),
        "joint, no self-training": (nullcontext(), {"self_training": False}),
        "union, no self-training": (nullcontext(), {"method": "union", "self_training": False}),
    }
    totals = dict.fromkeys(variants, 0.0)
    for seed in range(seeds):
        run = acquire(Experiment(seed=seed, proteins=_PROTEINS // 2, signal=_SIGNAL / 2))
        database = Database(run.proteins, threads, precursor_tolerance="50ppm", rescoring=False)
        for name, (change, options) in variants.items():
            with change:
                psms = database.search(run.scans, **options).psms
            totals[name] += _right_matches(with_ground_truth(psms, run.truth))
    return ((name, round(total), f"{total / totals['joint'] - 1:+.1%}") for name, total in totals.items())


def _right_matches(psms: pl.DataFrame) -> float:
    """The mean count at true error rates of 1 to 3%, which is steadier than at one. Half the wrong are decoys."""
    is_right = psms.sort("score", descending=True)["is_right"].to_numpy()
    right, wrong = np.cumsum(is_right), np.cumsum(~is_right) / 2
    return float(
        np.mean([right[wrong <= rate * right].max(initial=0) for rate in np.linspace(0.01, 0.03, 5)])
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--costs", action="store_true", help="measure only what the sum of ladders pays for")
    args = parser.parse_args()
    if args.costs:
        print_table(
            ("Weak CID/ETD pairs (simulated)", "Right", "Against joint"), cost_rows(args.seeds, args.threads)
        )
        return
    print(
        f"Real CID and HCD spectra as 195 pairs, thinned to a tenth of their peaks; mean of {args.seeds} seeds"
    )
    rows = [
        row for preset in (None, "phospho") for row in real_rows(args.data, preset, args.seeds, args.threads)
    ]
    print_table(("Modifications", "Method", "Precursors at 1%", "Right at rank 1"), rows)
    print(f"Simulated CID/ETD pairs, 1,000 precursors for each of {args.seeds} seeds, at q <= 0.01")
    rows = [
        row for enzyme in ("trypsin", "lys-n") for row in simulated_rows(enzyme, args.seeds, args.threads)
    ]
    print_table(("Enzyme", "Method", "Matches", "Truly wrong", "Peptides", "Against CID"), rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
