"""From scored matches to the best for each precursor and each peptide, with their error rates."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.qvalues import q_values
from pepchord.matches import modification_names
from pepchord.results import PEPTIDE_SCHEMA


def best_of(matches: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The top `score` for each value of the keys, best first, with `q_value` and `pep` by FDR class."""
    ranked = matches.sort("score", descending=True, maintain_order=True)
    best = ranked.unique(keys, keep="first", maintain_order=True)
    score, is_decoy = best["score"].to_numpy(), best["is_decoy"].to_numpy()
    q_value, pep = np.ones((2, best.height))
    for fdr_class in best["fdr_class"].unique():
        rows = (best["fdr_class"] == fdr_class).to_numpy()
        q_value[rows], pep[rows] = (
            q_values(score[rows], is_decoy[rows]),
            posterior_error(score[rows], is_decoy[rows]),
        )
    return best.with_columns(q_value=q_value, pep=pep)


def peptides_of(psms: pl.DataFrame) -> pl.DataFrame:
    """A row for each modified peptide. Forms that differ only in where a modification sits count as one."""
    keyed = psms.with_columns(form=pl.col("sequence") + " " + modification_names().list.sort().list.join(" "))
    best = best_of(keyed.with_columns(matches=pl.len().over("form").cast(pl.Int64)), ["form"])
    return best.select(*PEPTIDE_SCHEMA)
