"""Another engine's candidates, scored by the joint method or by a published one."""

import sys

import polars as pl

from pepchord.published import linked, olsen_mann
from pepchord.published.levels import down_to, ms3_as_ms2, score_candidates
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.spectra.run import Run

# PeptideProphet writes four decimals, so its 0 and its 1 stand for values this close to them.
_ROUNDING = 5e-5


def score_given(
    candidates: pl.DataFrame, run: Run, settings: Settings, scorer: Scorer, null: NullModel
) -> tuple[pl.DataFrame, str]:
    """The candidates with the method's `score`, and a sentence on what that rests on."""
    ms2, ms3 = candidates.filter(level=2), candidates.filter(level=3)
    if settings.method == "joint":
        matches = score_candidates(ms2, run, scorer, null).with_columns(score=-pl.col("p_value").log())
        return matches, "Matches are ranked by the p-value of all their scans together."
    ms2, basis = _with_first_score(score_candidates(ms2, down_to(run, 2), scorer, null), settings.method)
    if settings.method == "olsen-mann":
        return olsen_mann.score(ms2, run), f"The MS2 scores rest on {basis}."
    if ms3.is_empty():
        matches = linked.link(ms2, ms2.clear(), settings.iterate_link, settings.as_published)
        return (
            matches,
            f"The results hold no match of an MS3 scan to link. The probabilities rest on {basis}.",
        )
    children = score_candidates(ms3.with_columns(group="row"), ms3_as_ms2(run), scorer, null)
    ms3, ms3_basis = _with_first_score(children, settings.method)
    matches = linked.link(
        ms2,
        ms3.with_columns(group=candidates.filter(level=3)["group"]),
        settings.iterate_link,
        settings.as_published,
    )
    return matches, f"The MS2 probabilities rest on {basis}, and those of MS3 on {ms3_basis}."


def _with_first_score(matches: pl.DataFrame, method: str) -> tuple[pl.DataFrame, str]:
    """A score for one level, for which chance lies near 0: the engine's own where it has a known scale."""
    if method == "linked" and matches["engine_probability"].count():
        chance = pl.col("engine_probability").clip(_ROUNDING, 1 - _ROUNDING)
        log_odds = (chance / (1 - chance)).log()
        return matches.with_columns(score=log_odds, log_odds=log_odds), "the file's probabilities"
    if not matches["engine_e_value"].fill_nan(None).has_nulls():
        e_value = pl.col("engine_e_value").clip(sys.float_info.min, sys.float_info.max)
        return matches.with_columns(score=-e_value.log()), "the file's E-values"
    # The file does not say how many candidates were tried, so its poorer scans have to show what chance gives.
    score = -pl.col("p_value").log()
    chance_score = matches.group_by("group").agg(best=score.max())["best"].quantile(0.25)
    return matches.with_columns(score=score - chance_score), "pepchord's p-values, as the file lacks E-values"
