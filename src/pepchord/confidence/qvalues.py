"""False discovery rates from target-decoy competition, on long lists and short ones.

The usual estimate is (decoys + 1) / targets. Its 1 stands for the wrong targets that the decoys were too few to
show, and it keeps any list of under 100 entries from reaching 1%. The chance of a wrong match falls exponentially
with its score, so above the best decoys far fewer than one is expected, and that number takes the place of the 1.

That is an extrapolation, and has been measured only at claims of 1% and more. So it brings a q-value down to half
of that and no further. A smaller one must be earned by the usual estimate, and so is at least 1 / targets.
"""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, Bool
from pepchord.results.lazy import values_of
from pepchord.results.matches import FdrClass

Q_VALUE_RULE = (
    "(decoys + min(1, wrong matches expected by chance)) / targets, and below 0.005 (decoys + 1) / targets"
)

_LEAST_EXTRAPOLATED = 0.005
_FEWEST_DECOYS = 10
# The tail is extended from the decoy of this rank: near enough to the top to follow it, and not one outlier.
_ANCHOR_RANK = 10
_MOST_IN_TAIL = 40
# A score is a natural log-odds or -ln E, so its tail has a scale of 1. That counts as much as so many decoys.
_PRIOR_DECOYS = 10


def q_values(
    score: F64, is_decoy: Bool, by_chance: F64 | None = None, is_double_decoy: Bool | None = None
) -> F64:
    """The least estimated false share of any threshold that accepts each entry. Higher scores are better.

    Each spectrum, peptide or protein must appear once. Equal scores are accepted together.
    `by_chance` comes from `expected_by_chance`. Without it the estimate is (decoys + 1) / targets, on any scale.
    `is_double_decoy` marks the cross-links of two decoys, which count as kinds/links/error_rates.py explains.
    """
    order = np.argsort(score)[::-1]
    is_tied_with_next = _equals_next(np.asarray(score)[order])
    # The steps work in place, since a study has many millions of entries.
    wrong = np.cumsum(np.asarray(is_decoy)[order], dtype=np.float64)
    targets = np.arange(1.0, len(order) + 1)
    targets -= wrong
    if is_double_decoy is not None:
        doubles = np.cumsum(is_double_decoy[order])
        # Each double decoy stands for a wrong target, even where the single ones happen to be too few.
        wrong = np.maximum(wrong - 2 * doubles, doubles)
    if by_chance is None:
        wrong += 1.0
    else:
        unseen = np.maximum(by_chance[order], _LEAST_EXTRAPOLATED * targets - wrong)
        wrong += np.minimum(unseen, 1.0, out=unseen)
        del unseen
    is_threshold = (targets > 0) & ~is_tied_with_next
    rate = np.divide(wrong, targets, out=np.ones(len(order)), where=is_threshold)
    del wrong, targets
    q_value = np.empty(len(order))
    q_value[order[::-1]] = np.minimum.accumulate(np.minimum(rate, 1.0, out=rate)[::-1])
    return q_value


def _equals_next(values: F64) -> Bool:
    return np.append(values[:-1] == values[1:], False)[: len(values)]


def scores_of(matches: pl.LazyFrame) -> pl.DataFrame:
    """All that error rates need of some matches, in nine bytes for each."""
    names = {*map(str, FdrClass), *values_of(matches, pl.col("fdr_class").unique())}
    return matches.select(pl.col("fdr_class").cast(pl.Enum(sorted(names))), "score", "is_decoy").collect()


def expected_by_chance(score: F64, matches: pl.DataFrame) -> F64:
    """How many wrong targets among `matches` are expected to reach each `score`, summed over their FDR classes.

    `matches` has the best match of each precursor. A peptide, protein or site scores as its best match does, so
    the number serves for those lists too.
    """
    expected = np.zeros(len(score))
    for part in matches.select("fdr_class", "score", "is_decoy").partition_by("fdr_class"):
        decoy_scores = np.sort(part.filter("is_decoy")["score"].to_numpy())[::-1]
        expected += _tail(score, decoy_scores, part.height)
    return expected


def _tail(score: F64, decoy_scores: F64, match_count: int) -> F64:
    """The wrong targets of one class that are expected to reach each score. The decoys come best first.

    The decoys set the tail's height, and can widen it, because E-values can be too optimistic on real spectra.
    A few decoys may all be low by luck, so then the tail is at least what the E-values themselves expect. That
    is the rule of Benjamini and Hochberg.
    """
    by_e_value = match_count * np.exp(-np.maximum(score, 0.0))
    if not len(decoy_scores):
        return by_e_value
    in_tail = min(len(decoy_scores) // 4, _MOST_IN_TAIL)
    excess = max(float((decoy_scores[:in_tail] - decoy_scores[in_tail]).sum()), in_tail)
    rank = min((len(decoy_scores) + 1) // 2, _ANCHOR_RANK)
    above = np.maximum(score - decoy_scores[rank - 1], 0.0)
    # This is the exponential tail averaged over the scales that the decoys allow, which is a Lomax distribution.
    by_decoys: F64 = rank * (1 + above / (excess + _PRIOR_DECOYS)) ** -(in_tail + _PRIOR_DECOYS)
    return by_decoys if len(decoy_scores) >= _FEWEST_DECOYS else np.maximum(by_decoys, by_e_value)


def q_values_of(table: pl.DataFrame, matches: pl.DataFrame) -> F64:
    """For a table with `score` and `is_decoy`, each of whose entries scores as one of `matches` does."""
    score = table["score"].to_numpy()
    return q_values(score, table["is_decoy"].to_numpy(), expected_by_chance(score, matches))
