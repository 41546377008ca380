"""A database search of runs that have been read."""

from collections.abc import Sequence
from pathlib import Path

from pepchord.execution.workers import Workers
from pepchord.models.ion_models import models_for
from pepchord.pipeline.methods import Request
from pepchord.pipeline.ms1 import trace_features
from pepchord.pipeline.pooling import pool
from pepchord.pipeline.result_tables import results_of
from pepchord.pipeline.run_search import is_run_by_run, search_together
from pepchord.pipeline.searched import Searched
from pepchord.progress import SILENT, Progress
from pepchord.quantities.label_free import check_quantifiable
from pepchord.results import Results
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import searchable_runs


def search_runs(
    runs: Sequence[Run], fasta: Sequence[Path], settings: Settings, workers: Workers, progress: Progress
) -> Results:
    """`fasta` only names the database in the summary."""
    searched = search_loaded(runs, settings, workers, progress)
    return results_of(searched, workers.space.proteome, fasta, settings, progress)


def search_loaded(runs: Sequence[Run], settings: Settings, workers: Workers, progress: Progress) -> Searched:
    if settings.ms1 and settings.method in METHODS_WITH_MS1:
        runs = trace_features(runs, workers.threads, progress)
    if settings.quantify:
        check_quantifiable(runs)
    searchable_runs(runs)  # refuses the search if no run has a scan to search
    models = models_for(settings.model)
    if len(runs) == 1 or not is_run_by_run(settings):
        return search_together(Request(runs, settings, models, workers, progress))
    with progress.stage("Searching the runs", len(runs)) as advance:

        def search(run: Run) -> Searched:
            searched = search_together(Request([run], settings, models, workers, SILENT))
            advance(1)
            return searched

        each_run = list(workers.map_runs(search, runs))
    return pool(each_run, settings, progress)
