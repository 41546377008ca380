"""Rescoring of cross-links, over all the runs of a study.

A link is wrong if either chain is, and nearly always it is the weaker one. So each link is rescored by the features of
its weaker chain, together with the E-value of the whole link.
"""

import polars as pl

from pepchord.learning.rescoring import rescore
from pepchord.results.lazy import beside, values_of


def with_learned_scores(chains: pl.LazyFrame) -> pl.LazyFrame:
    """The chains with a new `score`. They come in two adjacent rows for each link."""
    e_value, is_decoy = (
        values_of(chains, name).to_numpy().reshape(-1, 2) for name in ("e_value", "is_decoy")
    )
    is_first_weaker = e_value[:, 0] > e_value[:, 1]
    judged = pl.DataFrame(
        {
            "is_weaker": (is_first_weaker[:, None] == [True, False]).ravel(),
            "is_decoy": is_decoy.any(axis=1).repeat(2),
        }
    ).with_row_index("precursor")
    # A link elutes at the time of neither chain.
    weaker = beside(chains, judged).filter("is_weaker")
    weaker = weaker.with_columns(e_value="link_e_value", retention_time_s=pl.lit(None, pl.Float64))
    return beside(chains, pl.DataFrame({"score": rescore(weaker).score.repeat(2)}))
