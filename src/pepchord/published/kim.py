"""The two ways of pairing separate searches that Kim et al. (2010) compare their joint score with.

Each takes the best match of every scan, with `pair` naming the precursor that the scan belongs to and
`pair_size` how many MS2 scans that has, and gives at most one match for each precursor.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.published.levels import skipping
from pepchord.spectra.run import Run

METHODS = ("joint", "single", "union", "intersection")

_PEPTIDE_FDR = 0.01
_PAIR = ("run", "pair")


def ungrouped(run: Run) -> Run:
    """Each MS2 as a precursor of its own, and no MS3."""
    scans = skipping(run, pl.col("level") != 2, "this method does not use MS3").scans
    is_used = pl.col("group").is_not_null()
    group = pl.when(is_used).then(is_used.cum_sum().cast(pl.Int64) - 1)
    return replace(run, scans=scans.with_columns(group=group))


def with_pairs(matches: pl.DataFrame, grouped: Sequence[Run], apart: Sequence[Run]) -> pl.DataFrame:
    """Add `pair`, `pair_size` and `activation` to matches of the runs in `apart`, which are `grouped` ungrouped."""
    pairs = pl.concat(
        pl.DataFrame(
            {
                "run": run.name,
                "group": scans.scans["group"],
                "pair": run.scans["group"],
                "activation": run.scans["activation"],
            }
        ).drop_nulls()
        for run, scans in zip(grouped, apart, strict=True)
    ).with_columns(pair_size=pl.len().over(_PAIR))
    return matches.join(pairs, on=["run", "group"], maintain_order="left")


def confident(matches: pl.DataFrame) -> pl.DataFrame:
    """The matches that pass a peptide-level FDR of 1% among the scans of their activation, as in the paper.

    Decoys that score as well are kept, so that the error rate of what is then combined can be measured.
    """
    passed = [matches.clear()]
    for part in matches.partition_by("activation"):
        accepted = best_of(part, ["sequence"]).filter(pl.col("q_value") <= _PEPTIDE_FDR)
        if accepted.height:
            passed.append(part.filter(pl.col("score") >= accepted["score"].min()))
    return pl.concat(passed)


def union(matches: pl.DataFrame) -> pl.DataFrame:
    """A precursor is identified if any of its scans is: it takes its best scan's match."""
    return matches.sort("score", descending=True, maintain_order=True).unique(
        _PAIR, keep="first", maintain_order=True
    )


def intersection(matches: pl.DataFrame) -> pl.DataFrame:
    """A precursor is identified if all its scans are, as one sequence: it takes its worst scan's match."""
    agreed = matches.filter(pl.len().over(*_PAIR, "sequence") == pl.col("pair_size"))
    return agreed.sort("score", maintain_order=True).unique(_PAIR, keep="first", maintain_order=True)
