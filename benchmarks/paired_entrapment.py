"""Real spectra against their own proteome and a shuffled twin of each peptide, as in FDRBench (Wen 2025).

A wrong match is as likely to fall on a peptide as on its twin. Comparing each trapped twin with its own peptide gives
a tighter upper bound on the false share than counting the trapped ones twice.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.error_rates import CLAIMS
from benchmarks.foreign_proteomes import Sample, samples
from benchmarks.in_memory import accepted
from benchmarks.peers.bench import print_table

_TWIN = "TWIN_"


def twins_of(proteins: dict[str, str], seed: int) -> dict[str, str]:
    """Each protein with the residues between its cleavage sites shuffled, alike wherever a stretch recurs.

    K, R and the residue after them stay, so that every peptide has a twin in the same place.
    """
    text = "\n".join(proteins.values())
    stretches = pl.Series([text]).str.extract_all(r"[^KR\n]*[KR\n]?").explode()
    length = stretches.str.len_bytes().to_numpy().astype(np.int64)
    number = np.repeat(np.arange(len(length)), length)
    place = np.arange(len(number)) - (np.cumsum(length) - length)[number]
    codes = np.frombuffer(text.encode(), np.uint8).copy()
    moves = np.flatnonzero((place > 0) & (place < length[number] - 1))
    key = pl.Series(stretches.hash(seed).to_numpy()[number[moves]] + place[moves].astype(np.uint64)).hash(
        seed
    )
    codes[moves] = codes[moves[np.lexsort((key.to_numpy(), number[moves]))]]
    return dict(zip((_TWIN + name for name in proteins), codes.tobytes().decode().split("\n"), strict=True))


def paired_counts(sample: Sample, seed: int, threads: int) -> list[tuple[float, int, int, int]]:
    """For each claim: the accepted sequences, the trapped ones, and the paired estimate of the false ones."""
    twins = twins_of(sample.proteins, seed)
    peptides = sample.searcher(threads)(sample.proteins | twins).peptides
    peptides = peptides.filter(~pl.col("is_decoy")).unique("sequence", keep="first", maintain_order=True)
    is_twin = pl.col("proteins").list.eval(pl.element().str.starts_with(_TWIN)).list.all()
    counts = []
    for claim in CLAIMS:
        passing = accepted(peptides, claim)
        scores = dict(passing.select(pl.col("sequence").str.replace_all("I", "L"), "score").iter_rows())
        trapped = passing.filter(is_twin).select("sequence", pl.col("proteins").list.first(), "score")
        false = trapped.height
        for sequence, name, score in trapped.iter_rows():
            start = twins[name].replace("I", "L").index(sequence.replace("I", "L"))
            own = sample.proteins[name.removeprefix(_TWIN)][start : start + len(sequence)].replace("I", "L")
            # A twin that passes alone stands for one more. One that beats its passing peptide stands for two.
            false += 1 if own not in scores else 2 * (score > scores[own])
        counts.append((claim, passing.height, trapped.height, false))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    counts = [
        row
        for sample in samples(args.data)
        for seed in range(args.seeds)
        for row in paired_counts(sample, seed, args.threads)
    ]
    totals = (
        pl.DataFrame(counts, ["claim", "accepted", "trapped", "false"], orient="row").group_by("claim").sum()
    )
    rows = [
        (claim, count, trapped, f"{false / count:.2%} ± {2 * trapped**0.5 / count:.2%}")
        for claim, count, trapped, false in totals.sort("claim").iter_rows()
    ]
    print_table(("Claimed", "Accepted peptides", "Trapped", "False, by the paired estimate"), rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
