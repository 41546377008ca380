"""Real spectra whose peptides have been taken out of the database, or replaced there by near-anagrams."""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.foreign_proteomes import Sample, proteome, samples
from benchmarks.in_memory import accepted
from benchmarks.peers.bench import print_table
from fitting.gap_weights import near_anagram
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.read import read_scans
from pepchord.results import Results

_PLAIN = pl.col("sequence").str.replace_all("I", "L")
_IS_MARKED = pl.col("better_sequence").is_not_null()
_SCAN = ["run", "scan"]


def without(proteins: dict[str, str], peptides: list[str]) -> dict[str, str]:
    """The proteins with every copy of the peptides cut out, whether it is spelt with I or with L."""
    text = "\n".join(proteins.values())
    masked = pl.Series([text.replace("I", "L")]).str.replace_many(
        peptides, ["-" * len(each) for each in peptides]
    )
    is_kept = np.frombuffer(masked.item().encode(), np.uint8) != ord("-")
    left = np.frombuffer(text.encode(), np.uint8)[is_kept].tobytes().decode().split("\n")
    return {name: sequence for name, sequence in zip(proteins, left, strict=True) if sequence}


def _every_match(results: Results) -> pl.DataFrame:
    tables = [results.psms] if results.chimeras is None else [results.psms, results.chimeras]
    return pl.concat(tables).with_columns(plain=_PLAIN)


def cut_peptides(sample: Sample, threads: int) -> tuple[str, int, int, int, int]:
    """The scans whose peptide was cut; the matches that pass then; the wrong ones among those, and the unmarked.

    A match to such a scan counts as wrong unless the first search found it there too. That is an upper bound, since
    some are co-isolated peptides which the first search did not report.
    """
    search = sample.searcher(threads)
    first = search(sample.proteins)
    confident = accepted(first.psms).with_columns(plain=_PLAIN)
    cut = confident["plain"].unique().sort().gather_every(2)
    orphans = confident.filter(pl.col("plain").is_in(cut.implode()))
    passing = accepted(search(without(sample.proteins, cut.to_list())).psms).with_columns(plain=_PLAIN)
    wrong = passing.join(orphans, on=_SCAN, how="semi").join(
        _every_match(first), on=[*_SCAN, "plain"], how="anti"
    )
    return sample.name, orphans.height, passing.height, wrong.height, wrong.filter(~_IS_MARKED).height


def anagrams(sample: Sample, data: Path, threads: int) -> list[tuple[str, int, int, int]]:
    """The labelled spectra, against E. coli and either their own peptides or a near-anagram of each."""
    labels = {scan.number: Peptide.parse(scan.label or "").sequence for scan in read_scans(sample.spectra[0])}
    rng, search, rows = np.random.default_rng(0), sample.searcher(threads), []
    changed = {sequence: near_anagram(sequence, rng) or "" for sequence in sorted(set(labels.values()))}
    offered = {
        "the labelled peptides": labels,
        "near-anagrams": {scan: changed[own] for scan, own in labels.items()},
    }
    for name, by_scan in offered.items():
        hosts = {f"HOST_{sequence}": sequence for sequence in by_scan.values() if sequence}
        wanted = pl.col("scan").replace_strict(by_scan).str.replace_all("I", "L")
        passing = accepted(search(proteome(data, "ecoli") | hosts).psms).filter(wanted == _PLAIN)
        rows.append((name, len(labels), passing.height, passing.filter(~_IS_MARKED).height))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("anagrams", "cut")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    every = list(samples(args.data))
    if "anagrams" in args.parts:
        rows = anagrams(every[-1], args.data, args.threads)
        print_table(("The database holds", "Spectra", "Matched to it at 1%", "Of those, unmarked"), rows)
    if "cut" in args.parts:
        counts = [cut_peptides(sample, args.threads) for sample in every]
        counts.append(("total", *np.sum([row[1:] for row in counts], axis=0).tolist()))
        print_table(
            ("Sample", "Scans of cut peptides", "Pass 1%", "Wrong, to those scans", "And unmarked"), counts
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
