"""From scored matches to the best for each precursor and each peptide, with their error rates."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.qvalues import q_values_of
from pepchord.matches import FdrClass, modification_names
from pepchord.results import PEPTIDE_SCHEMA

_OWN_CLASS = pl.col("fdr_class")
# A peptide is the same finding whether the instrument aimed at it or isolated it with another.
_PEPTIDE_CLASS = _OWN_CLASS.replace(FdrClass.COISOLATED.value, FdrClass.PRIMARY.value)


def best_of(matches: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The top `score` for each value of the keys, best first, with `q_value` and `pep` by FDR class."""
    best = _top(matches, keys)
    return _with_error_rates(best, best, _OWN_CLASS)


def peptides_of(psms: pl.DataFrame) -> pl.DataFrame:
    """A row for each modified peptide. Forms that differ only in where a modification sits count as one."""
    keyed = psms.with_columns(form=pl.col("sequence") + " " + modification_names().list.sort().list.join(" "))
    best = _top(keyed.with_columns(matches=pl.len().over("form").cast(pl.Int64)), ["form"])
    return _with_error_rates(best, psms, _PEPTIDE_CLASS).select(*PEPTIDE_SCHEMA)


def _top(matches: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    ranked = matches.sort("score", descending=True, maintain_order=True)
    return ranked.unique(keys, keep="first", maintain_order=True)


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
