"""The two stages that MS1 scans add to a search: tracing features, and seeking co-isolated peptides."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.features.tracing import with_features
from pepchord.learning.rescoring import raw_score, rescore
from pepchord.pipeline.methods import Request, Scored
from pepchord.progress import Progress
from pepchord.results.matches import MATCH_KEY
from pepchord.search.coisolated import find_coisolated
from pepchord.spectra.run import Run


def trace_features(runs: Sequence[Run], threads: int, progress: Progress) -> list[Run]:
    if all(run.survey is None for run in runs):
        return list(runs)
    with progress.stage("Tracing MS1 features"), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(with_features, runs))


def with_coisolated(scored: Scored, request: Request) -> tuple[pl.DataFrame, dict[tuple[str, int], Run]]:
    """The scored matches with the further peptides of their groups.

    Also the peaks that each match was scored on, as runs by name and `peptide_rank`.
    """
    runs = {(run.name, 1): run for run in scored.runs}
    if not request.settings.seeks_coisolated or all(run.isolated is None for run in scored.runs):
        return scored.matches, runs
    best, searchers = best_of(scored.matches, MATCH_KEY), [each.searchers for each in scored.adaptations]
    further, remaining = find_coisolated(
        best, scored.runs, searchers, request.settings, request.workers, request.progress
    )
    # The first peptides are rescored beside the further ones, which alone would be too few to learn from.
    both = pl.concat([best.select(further.columns), further]).with_columns(precursor=pl.int_range(pl.len()))
    is_rescored = request.settings.rescoring and not scored.notes
    score = rescore(both).score if is_rescored else raw_score(both)
    return pl.concat(
        [best, further.with_columns(score=score[best.height :])], how="diagonal"
    ), runs | remaining
