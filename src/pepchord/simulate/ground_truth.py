"""Which matches are right, by a simulation's ground truth."""

import polars as pl

_SAME_PEAK_S = 6.0  # about the width of a simulated elution peak at half its height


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


def mark_features(features: pl.DataFrame, ions: pl.DataFrame) -> pl.DataFrame:
    """Rows of ion_amounts.tsv with `is_right`: ions.tsv has the ion in that run, at that m/z and near that time.

    A later isotope of the right ion counts as right.
    """
    key = [pl.col("run", "charge"), pl.col("peptide").str.replace_all("I", "L").alias("key")]
    true = ions.filter(pl.col("area") > 0).select(*key, true_mz="mz", true_s="apex_s")
    joined = features.with_columns(key).join(
        true.unique(["run", "charge", "key"]), ["run", "charge", "key"], "left"
    )
    is_right = ((pl.col("mz") - pl.col("true_mz")).abs() * pl.col("charge") < 3.1) & (
        (pl.col("apex_s") - pl.col("true_s")).abs() < _SAME_PEAK_S
    )
    return joined.select(*features.columns, is_right=is_right.fill_null(False))
