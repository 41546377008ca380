"""Cross-validation folds: whatever is learned from one part of the precursors scores only the other parts."""

import polars as pl


def fold_of(fold_count: int) -> pl.Expr:
    """Each precursor's fold. It goes by m/z, so that repeated scans of one precursor share a fold."""
    return pl.col("precursor_mz").floor().cast(pl.Int64) % fold_count
