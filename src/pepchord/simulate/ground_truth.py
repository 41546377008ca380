"""Marking matches against a simulation's truth."""

import polars as pl


def plain_sequence(proforma: pl.Expr) -> pl.Expr:
    """The residues alone, with I as L."""
    return proforma.str.replace_all(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|-", "").str.replace_all("I", "L")


def with_ground_truth(matches: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """Matches with `is_right`: their sequence is that of a peptide that their `scan` isolated."""
    has_ms1 = "coisolated" in truth.columns
    peptides = pl.concat_list("peptide", "coisolated") if has_ms1 else pl.concat_list("peptide")
    run = ["run"] if has_ms1 and truth["run"].n_unique() > 1 else []
    answers = truth.select(*run, scan="scans", answers=peptides.list.eval(plain_sequence(pl.element())))
    marked = matches.join(answers.explode("scan"), on=[*run, "scan"], maintain_order="left")
    return marked.with_columns(is_right=plain_sequence(pl.col("peptide")).is_in("answers")).drop("answers")
