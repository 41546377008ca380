"""Ulintz et al. (2008): the probabilities of an MS2 and its MS3, adjusted by whether their sequences agree.

Probabilities are carried as log-odds, since the good ones all round to 1.

Only the top match of each scan and charge counts. We depart from the paper in these ways, of which --as-published
undoes the first three:
- Category 2 is not adjusted where both probabilities are below 0.5. The paper has this guard as an option, and did
  not use it for phosphopeptides.
- Category 4 is reported, unadjusted. The paper drops these pairs, but one of the two matches is often right.
- An MS3 may have +80 Da as well as -18 Da, because a phosphotyrosine or a second phosphate stays on.
- One mixture serves all charges, on the E-value alone, which already allows for charge, termini, missed cleavages
  and mass error.
- Each category starts with half a right and half a wrong match, or a small run would give infinite odds.
- Of two sequences that disagree, the likelier is reported. Pcomb says only that one of them is right.
"""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.models.logistic import sigmoid
from pepchord.published.pairs import Category, alone, is_consistent, pairs_of, with_children
from pepchord.published.prophet import mixture_log_odds

COLUMNS = ("category", "ms2_initial", "ms3_initial", "ms2_adjusted", "ms3_adjusted", "p_combined", "p_max")

_ITERATIONS = 50
# Half a match of each kind in each category, so that a small run cannot give a category infinite odds.
_PSEUDO_COUNT = 0.5


def link(ms2: pl.DataFrame, ms3: pl.DataFrame, iterates: bool, as_published: bool = False) -> pl.DataFrame:
    """A match for each group that has an MS2 match, with COLUMNS and the log-odds of Pcomb as its `score`.

    The matches have a `score` like -ln E. Where they have `log_odds` too, no mixture is fitted to their level.
    `as_published` drops the groups of category 4, and leaves out the guard, which the paper had as an option.
    """
    ms2, ms3 = _top_ranked(ms2, "group"), _top_ranked(ms3, "row")
    pairs = unique_pairs(ms2, ms3)
    if as_published:
        pairs = pairs.filter(pl.col("category") != Category.MS2_WITHIN_MS3.value)
    category, has_ms3 = pairs["category"].to_numpy(), pairs["child"].is_not_null().to_numpy()
    initial_2, initial_3 = (pairs[name].fill_null(-np.inf).to_numpy() for name in ("odds_2", "odds_3"))
    # Two poor matches often agree by chance, so the guard keeps them from being raised.
    is_guarded = (
        (category == Category.MS3_WITHIN_MS2) & (initial_2 < 0) & (initial_3 < 0) & (not as_published)
    )
    adjusted_2, adjusted_3 = adjust(initial_2, category, is_guarded, iterates), initial_3.copy()
    adjusted_3[has_ms3] = adjust(initial_3[has_ms3], category[has_ms3], is_guarded[has_ms3], iterates)

    score = combined_log_odds(adjusted_2, adjusted_3)
    odds = (initial_2, initial_3, adjusted_2, adjusted_3, score, np.maximum(adjusted_2, adjusted_3))
    chances = {
        name: np.where(np.isfinite(values), sigmoid(values), np.nan)
        for name, values in zip(COLUMNS[1:], odds, strict=True)
    }
    figures = pairs.select("category").with_columns(**chances, score=score).fill_nan(None)
    # Where the two disagree, the likelier one is reported.
    is_ms3s = ~pairs.select(is_consistent()).to_series() & pl.Series(adjusted_3 > adjusted_2)
    parents = with_children(ms2, ms3, pairs.filter(is_consistent()))[pairs["candidate"].to_numpy()]
    children = alone(ms3)[pairs["child"].filter(is_ms3s).to_numpy()]
    return pl.concat(
        [parents.with_columns(figures).filter(~is_ms3s), children.with_columns(figures.filter(is_ms3s))],
        how="diagonal",
    )


def unique_pairs(ms2: pl.DataFrame, ms3: pl.DataFrame) -> pl.DataFrame:
    """One pair for each group: sequences that agree come first, and then the highest summed probability."""
    linked = pairs_of(ms2, ms3)
    single = ms2.select("group", candidate=pl.int_range(pl.len()), category=pl.lit(0, pl.Int64))
    pairs = pl.concat([linked, single.join(linked, on="candidate", how="anti")], how="diagonal")
    pairs = pairs.with_columns(
        odds_2=ms2["log_odds"].gather(pairs["candidate"]), odds_3=ms3["log_odds"].gather(pairs["child"])
    )
    summed = pl.sum_horizontal(1 / (1 + (-pl.col("odds_2", "odds_3")).exp()))
    order = pl.col("category") <= Category.DIFFERENT.value, -summed, -pl.col("odds_2"), "candidate", "child"
    return pairs.sort("group", *order).unique("group", keep="first", maintain_order=True)


def adjust(log_odds: F64, category: I64, is_guarded: Bool, iterates: bool) -> F64:
    """Multiply the odds by P(category | right) / P(category | wrong), both counted from the probabilities.

    Category 4 is not physically possible and takes no part. Guarded matches are counted, but not adjusted.
    """
    is_counted = category != Category.MS2_WITHIN_MS3
    seen, which = np.unique(category[is_counted], return_inverse=True)
    adjusted = log_odds.copy()
    for _ in range(_ITERATIONS if iterates else 1):
        chance = sigmoid(adjusted[is_counted])
        right, wrong = (np.bincount(which, part, len(seen)) + _PSEUDO_COUNT for part in (chance, 1 - chance))
        ratio = np.log(right / right.sum()) - np.log(wrong / wrong.sum())
        adjusted[is_counted] = log_odds[is_counted] + ratio[which] * ~is_guarded[is_counted]
    return adjusted


def combined_log_odds(first: F64, second: F64) -> F64:
    """The log-odds of Pcomb = 1 - (1 - p2)(1 - p3). Its odds are the sum of the two odds and their product."""
    return np.asarray(np.logaddexp(np.logaddexp(first, second), first + second))


def _top_ranked(matches: pl.DataFrame, scan: str) -> pl.DataFrame:
    """The best match of each scan at each charge, with its `log_odds`."""
    is_given = "log_odds" in matches.columns and matches["log_odds"].count() > 0
    ranked = matches.drop_nulls("log_odds") if is_given else matches
    top = ranked.sort("log_odds" if is_given else "score", descending=True, maintain_order=True).unique(
        [scan, "charge"], keep="first", maintain_order=True
    )
    return top if is_given else top.with_columns(log_odds=mixture_log_odds(top["score"].to_numpy()))
