"""The real albumin spectra that OpenPepXL takes for SDA cross-links, read for ions that settle what they are.

Two neighbouring peptides joined by SDA weigh exactly what the peptide that spans them weighs with a hydrolysed
mono-link. Most fragments are the same too, and the second chain's b ions are internal fragments of the spanning
peptide. But only two separate chains give y ions of the first, and only one chain gives ions that run across the
junction without the linker. The ions are counted straight from the peaks, with none of pepchord's scores.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.in_memory import accepted
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.read import read_scans
from pepchord.kernels.arrays import F64

_PPM = 10.0
# Shorter ions are common to many peptides.
_SHORTEST = 3


def seen(peaks_mz: F64, sequence: str, series: str, shortest: int = _SHORTEST) -> int:
    """How many of a peptide's unlinked ions of one series have a peak, at a charge of 1 or 2."""
    peptide = Peptide.parse(sequence.replace("C", "C[Carbamidomethyl]"))
    ions_mz = np.array([np.sort(peptide.fragment_mz(IonType(series, charge=charge))) for charge in (1, 2)])
    is_near = np.abs(ions_mz[:, shortest - 1 :, None] / peaks_mz - 1) < _PPM * 1e-6
    return int(is_near.any(axis=(0, 2)).sum())


def links_of_both(folder: Path) -> pl.DataFrame:
    """OpenPepXL's target links at 5%, with `ours`: what pepchord accepts for the scan at 5%."""
    results = search(
        folder / "albumin-sda.mgf", folder / "albumin.fasta", crosslinker="SDA", suggestions=False
    )
    is_linked = pl.col("group").is_in(accepted(results.table("crosslinks"), 0.05)["group"].implode())
    ours = (
        results.runs[0]
        .scans.select("group", position_in_file=pl.col("position") + 1)
        .join(accepted(results.psms, 0.05).filter(link_type="mono-link"), on="group", how="left")
        .select("position_in_file", ours=pl.when(is_linked).then(pl.lit("cross-link")).otherwise("link_type"))
    )
    theirs = pl.read_csv(folder / "albumin-sda.openpepxl.tsv", separator="\t").filter(
        pl.col("q") <= 0.05, decoys=0
    )
    theirs = theirs.with_columns(pl.col("alpha", "beta").str.replace_all(r"\(.*?\)", ""))
    return theirs.join(ours, on="position_in_file", how="left").with_columns(
        pl.col("ours").fill_null("nothing")
    )


def ion_counts(folder: Path) -> Iterator[Sequence[object]]:
    [albumin], scans = (
        read_fasta([folder / "albumin.fasta"]).sequences,
        list(read_scans(folder / "albumin-sda.mgf")),
    )
    for position, *pair, ours in (
        links_of_both(folder).select("position_in_file", "alpha", "beta", "ours").iter_rows()
    ):
        mz, (first, second) = scans[position - 1].mz, sorted(pair, key=albumin.index)
        weaker = min(seen(mz, chain, "b") + seen(mz, chain, "y") for chain in pair)
        if first + second not in albumin:
            yield "apart", ours, None, None, weaker
            continue
        of_one = seen(mz, first + second, "b", len(first) + 1) + seen(
            mz, first + second, "y", len(second) + 1
        )
        yield "neighbours", ours, of_one, seen(mz, first, "y"), weaker


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    columns = ["peptides", "ours", "of_one", "of_two", "weaker"]
    counts = pl.DataFrame(list(ion_counts(parser.parse_args().data / "crosslinks")), columns, orient="row")
    rows = counts.group_by("peptides", "ours").agg(
        pl.len(),
        pl.sum("of_one", "of_two"),
        show_two=(pl.col("of_two") >= 2).sum(),
        weaker=pl.median("weaker"),
    )
    header = ("Its peptides are", "We accept", "Scans", "Ions of one chain", "Ions of two chains")
    header += ("Scans with two or more of those", "Median ions of the weaker chain")
    print_table(header, rows.sort("peptides", "ours").iter_rows())


if __name__ == "__main__":
    main()
