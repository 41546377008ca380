"""A run taken apart by MS level, and the scores of given peptides against its parts.

The published methods share one table. Each row of `candidates` is a peptide for a precursor, with the
columns of `Precursors.table` and a chain. None of the methods goes deeper than MS3.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.results.matches import peptides_in
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer, explain
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import p_values
from pepchord.spectra.run import Run

UNRELATED = "unrelated"
SCAN_LIST_COLUMNS = {"scan_rows": "row", "scan_bits": "bits", "scan_isolated": "isolated"}
BATCH_SIZE = 2000

_LEVEL, _GROUP = pl.col("level"), pl.col("group")


def down_to(run: Run, level: int) -> Run:
    """The run without its deeper scans. Groups keep their numbers."""
    return skipping(run, level < _LEVEL, f"this method stops at MS{level}")


def skipping(run: Run, is_unwanted: pl.Expr, reason: str) -> Run:
    """The run with some scans taken out of their groups, and counted as skipped for `reason`."""
    is_dropped = _GROUP.is_not_null() & is_unwanted
    scans = run.scans.with_columns(
        group=pl.when(~is_dropped).then(_GROUP),
        skipped=pl.when(is_dropped).then(pl.lit(reason)).otherwise("skipped"),
    )
    return replace(run, scans=scans)


def ms3_apart(run: Run) -> Run:
    """Each MS3 as a group of its own, numbered by its row, and with no parent to share peaks with."""
    group = pl.when(_GROUP.is_not_null() & (_LEVEL == 3)).then(pl.int_range(pl.len()))
    return replace(run, scans=run.scans.with_columns(group=group, parent_row=pl.lit(None, pl.Int64)))


def ms3_as_ms2(run: Run) -> Run:
    """Each MS3 as an MS2 of a precursor of its own, which is how an engine without MS3 support sees it."""
    apart = ms3_apart(run)
    return replace(apart, scans=apart.scans.with_columns(level=pl.lit(2, pl.Int64)))


def with_ms3(candidates: pl.DataFrame, run: Run) -> pl.DataFrame:
    """A row for each MS3 of each candidate, with `candidate`, and the scan's `row`, `ion_mz` and range."""
    scans = run.scans.with_columns(row=pl.int_range(pl.len())).filter(_GROUP.is_not_null(), _LEVEL == 3)
    scans = scans.select("group", "row", "low_mz", "high_mz", ion_mz="precursor_mz")
    numbered = candidates.select(
        "group", "charge", "mass_da", "sequence", "modifications", candidate=pl.int_range(pl.len())
    )
    return numbered.join(scans, on="group", maintain_order="left_right")


def add_scans(candidates: pl.DataFrame, ms3: pl.DataFrame) -> pl.DataFrame:
    """Append MS3 scans to each candidate's lists of scans. `ms3` has `candidate`, `row`, `bits` and `isolated`.

    `ms3_bits` then holds the bits of these scans alone.
    """
    listed = candidates.select(candidate=pl.int_range(pl.len())).join(
        ms3.group_by("candidate", maintain_order=True).agg(*SCAN_LIST_COLUMNS.values()),
        on="candidate",
        how="left",
        maintain_order="left",
    )
    added = {name: listed[column].fill_null([]) for name, column in SCAN_LIST_COLUMNS.items()}
    return candidates.with_columns(
        *(pl.col(name).list.concat(values) for name, values in added.items()), ms3_bits=added["scan_bits"]
    )


def score_candidates(candidates: pl.DataFrame, run: Run, scorer: Scorer, null: NullModel) -> pl.DataFrame:
    """The candidates with `p_value`, `ladder_score` and SCAN_LIST_COLUMNS, from all their group's scans."""
    precursors = Precursors(run, (1,))
    grids = precursors.table.select("group", "fine_grid").unique("group")
    wanted = (
        candidates.select(
            "group", "charge", "mass_da", "sequence", "modifications", place=pl.int_range(pl.len())
        )
        .join(grids, on="group")
        .sort("group", "charge", "mass_da", "place")
    )
    parts = [
        _score_batch(batch, precursors, scorer, null)
        for part in wanted.partition_by("fine_grid")
        for batch in part.iter_slices(BATCH_SIZE)
    ]
    return candidates.with_columns(pl.concat(parts).sort("place").drop("place"))


def _score_batch(
    batch: pl.DataFrame, precursors: Precursors, scorer: Scorer, null: NullModel
) -> pl.DataFrame:
    key = pl.struct("group", "charge", "mass_da")
    prepared = scorer.prepare(precursors.fetch(batch.filter(key.is_first_distinct())))
    precursor = batch.select(key.rle_id()).to_series().to_numpy().astype(np.int64)
    peptides = batch_of(peptides_in(batch), precursor, scorer.labiles, scorer.most)
    explained = explain(prepared, peptides)
    return batch.select("place").with_columns(
        *describe_scans(prepared, peptides, explained),
        p_value=p_values(prepared, peptides, null),
        ladder_score=explained.bits,
    )
