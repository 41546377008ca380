"""Runs that were searched one by one become one study, with one rescoring and one FDR.

The matches stay where they are, in memory or in a file. Only their new scores, error rates and ranks are held here.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import scores_of
from pepchord.confidence.tables import with_error_rates
from pepchord.learning.rescoring import Rescored, rescore
from pepchord.pipeline.searched import Searched
from pepchord.progress import Progress
from pepchord.results.lazy import beside, height_of, stacked, values_of
from pepchord.settings import METHODS_WITH_MS1, Settings


def pool(each_run: Sequence[Searched], settings: Settings, progress: Progress) -> Searched:
    """Each group keeps the peptides that its own run chose. Only their scores and error rates change."""
    study = _joined(each_run)
    matches, notes = study.matches, study.method_notes
    if len(study.learned) < 2 or not height_of(matches):
        return study
    if (
        settings.rescoring and settings.method in METHODS_WITH_MS1
    ):  # the published methods have their own scores
        with progress.stage("Rescoring all the runs"):
            score, note = _rescored(matches)
        matches, notes = beside(matches, pl.DataFrame({"score": score})), [note] if note else []
    ranked = scores_of(matches).with_row_index("match").sort("score", descending=True, maintain_order=True)
    ranked = with_error_rates(ranked).select("match", "q_value", "pep").with_row_index("rank")
    return replace(study, matches=beside(matches, ranked.sort("match").drop("match")), method_notes=notes)


def _joined(each_run: Sequence[Searched]) -> Searched:
    return replace(
        next((each for each in each_run if each.learned), each_run[0]),
        runs=[run for each in each_run for run in each.runs],
        parts=each_run,
        matches=stacked(each.matches for each in each_run),
        chains=stacked(each.chains for each in each_run),
        learned={name: learned for each in each_run for name, learned in each.learned.items()},
        precursor_count=sum(each.precursor_count for each in each_run),
        method_notes=list(dict.fromkeys(note for each in each_run for note in each.method_notes)),
        reporter_notes=[note for each in each_run for note in each.reporter_notes],
    )


def _rescored(matches: pl.LazyFrame) -> Rescored:
    """The scores that the runs learn together, which a small run has too few matches to learn alone.

    As in one run, a match of several chains keeps its score, and the further peptides of a group are rescored beside
    the first ones.
    """
    linear, further = pl.col("chain_count") == 1, pl.col("peptide_rank") > 1
    is_linear, is_further = (values_of(matches, condition).to_numpy() for condition in (linear, further))
    matches = beside(matches, pl.DataFrame({"precursor": np.arange(len(is_linear), dtype=np.uint32)}))
    score = values_of(matches, "score").to_numpy(writable=True)
    score[is_linear & ~is_further], note = rescore(matches.filter(linear, ~further))
    if is_further.any():
        score[is_further] = rescore(matches.filter(linear)).score[is_further[is_linear]]
    return Rescored(score, note)
