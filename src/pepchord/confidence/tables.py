"""From scored matches to the best for each precursor and each peptide, with their error rates."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.qvalues import q_values_of, scores_of
from pepchord.results.identifications import PEPTIDES
from pepchord.results.lazy import beside, categories_of
from pepchord.results.matches import FdrClass, modification_names

_OWN_CLASS = pl.col("fdr_class")
# A peptide is the same finding whether the instrument aimed at it or isolated it with another.
_PEPTIDE_CLASS = _OWN_CLASS.replace(FdrClass.COISOLATED.value, FdrClass.PRIMARY.value)
_FORM = pl.col("sequence") + " " + modification_names().list.sort().list.join(" ")


def best_of(matches: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The top `score` for each value of the keys, best first, with `q_value` and `pep` by FDR class."""
    ranked = matches.sort("score", descending=True, maintain_order=True)
    return with_error_rates(ranked.unique(keys, keep="first", maintain_order=True))


def with_error_rates(best: pl.DataFrame) -> pl.DataFrame:
    """Add `q_value` and `pep`, by FDR class, to the best match of each precursor."""
    return _with_error_rates(best, best, _OWN_CLASS)


def peptides_of(psms: pl.LazyFrame) -> pl.LazyFrame:
    """A row for each modified peptide. Forms that differ only in where a modification sits count as one.

    `psms` come best first.
    """
    form = pl.Series(categories_of(psms, _FORM).to_physical().to_numpy())
    is_best = form.is_first_distinct()
    counts = np.bincount(form.to_numpy())[form.filter(is_best).to_numpy()]
    scores = scores_of(psms)
    rates = _with_error_rates(scores.filter(is_best), scores, _PEPTIDE_CLASS).select("q_value", "pep")
    best = beside(psms, is_best.to_frame("is_best")).filter(pl.col("is_best"))
    return beside(best, rates.with_columns(matches=counts)).select(*PEPTIDES.columns)


def _with_error_rates(best: pl.DataFrame, psms: pl.DataFrame, fdr_class: pl.Expr) -> pl.DataFrame:
    entries, matches = (table.select("fdr_class", "score", "is_decoy") for table in (best, psms))
    classes = entries.select(fdr_class).to_series()
    q_value, pep = np.ones((2, best.height))
    for name in classes.unique():
        rows = (classes == name).to_numpy()
        part = entries.filter(rows)
        q_value[rows] = q_values_of(part, matches.filter(fdr_class == name))
        pep[rows] = posterior_error(part["score"].to_numpy(), part["is_decoy"].to_numpy())
    return best.with_columns(q_value=q_value, pep=pep)
