"""Marking matches against a simulation's truth."""

import polars as pl


def plain_sequence(proforma: pl.Expr) -> pl.Expr:
    """The residues alone, with I as L."""
    return proforma.str.replace_all(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|-", "").str.replace_all("I", "L")


def with_ground_truth(matches: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """Matches with `is_right`: their sequence is that of the precursor to which their `scan` belongs."""
    answers = truth.select(scan="scans", answer=plain_sequence(pl.col("peptide"))).explode("scan")
    is_right = plain_sequence(pl.col("peptide")) == pl.col("answer")
    return (
        matches.join(answers, on="scan", maintain_order="left").with_columns(is_right=is_right).drop("answer")
    )
