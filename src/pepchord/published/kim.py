"""The two ways of pairing separate searches that Kim et al. (2010) compare their joint score with.

Each takes the best match of every scan, with `pair` naming the precursor that the scan belongs to and
`pair_size` how many MS2 scans that has, and gives at most one match for each precursor.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pepchord.published.levels import skipping
from pepchord.spectra.run import Run

_PAIR = ("run", "pair")


def ungrouped(run: Run) -> Run:
    """Each MS2 as a precursor of its own, and no MS3."""
    scans = skipping(run, pl.col("level") != 2, "this method does not use MS3").scans
    is_used = pl.col("group").is_not_null()
    group = pl.when(is_used).then(is_used.cum_sum().cast(pl.Int64) - 1)
    return replace(run, scans=scans.with_columns(group=group))


def with_pairs(matches: pl.DataFrame, grouped: Sequence[Run], apart: Sequence[Run]) -> pl.DataFrame:
    """Add `pair` and `pair_size` to the matches of the runs in `apart`, which are those of `grouped`, ungrouped."""
    pairs = pl.concat(
        pl.DataFrame(
            {"run": run.name, "group": scans.scans["group"], "pair": run.scans["group"]}
        ).drop_nulls()
        for run, scans in zip(grouped, apart, strict=True)
    ).with_columns(pair_size=pl.len().over(_PAIR))
    return matches.join(pairs, on=["run", "group"], maintain_order="left")


def union(matches: pl.DataFrame) -> pl.DataFrame:
    """A precursor is identified if any of its scans is: it takes its best scan's match."""
    return matches.sort("score", descending=True, maintain_order=True).unique(
        _PAIR, keep="first", maintain_order=True
    )


def intersection(matches: pl.DataFrame) -> pl.DataFrame:
    """A precursor is identified if all its scans are, as one sequence: it takes its worst scan's match."""
    agreed = matches.filter(pl.len().over(*_PAIR, "sequence") == pl.col("pair_size"))
    return agreed.sort("score", maintain_order=True).unique(_PAIR, keep="first", maintain_order=True)
