"""From runs to raw matches: adapt to each run, then search all its precursors."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pepchord.execution.workers import Workers
from pepchord.kinds.glycans.o_glycans import OGlycanSearcher, glycan_rules
from pepchord.learning.adaptation import USUAL_TOLERANCE, Adaptation, adapt
from pepchord.learning.rescoring import shipped_weights
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import Models
from pepchord.progress import Progress
from pepchord.published import kim
from pepchord.published.rank_scoring import with_rank_scoring
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import hypotheses_of
from pepchord.search.searcher import Searcher
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.run import Run


def match_runs(
    runs: Sequence[Run], settings: Settings, models: Models, workers: Workers, progress: Progress
) -> tuple[pl.DataFrame, list[Adaptation]]:
    """The match table, where a group may have several rows, and what was learned from each run.

    Every run must have a scan to search.
    """
    window = PrecursorWindow(settings.tolerance or USUAL_TOLERANCE, settings.isotope_errors)
    rerank_bits = shipped_weights().rerank_bits if settings.rescoring else None
    kind = OGlycanSearcher if glycan_rules(workers.space.proteome.variants).any() else Searcher
    start = kind(workers.space.scorer(models), window, shipped_networks(), rerank_bits)
    precursors = [Precursors(run, settings.charges) for run in runs]

    with progress.stage("Learning from the runs", len(runs)) as advance:

        def learn(each: Precursors) -> Adaptation:
            adaptation = adapt(
                each, start, settings.tolerance is None, settings.self_training, workers, settings.has_shifts
            )
            if settings.as_published and settings.method in kim.METHODS:
                adaptation = replace(adaptation, searchers=with_rank_scoring(each, adaptation.searchers))
            advance(1)
            return adaptation

        adaptations = workers.map(learn, precursors)
    jobs = [
        job
        for each, adaptation in zip(precursors, adaptations, strict=True)
        for job in jobs_by_fold(each, hypotheses_of(each), adaptation.searchers)
    ]
    return run_jobs("Searching", jobs, workers, progress), adaptations
