"""All the stages of a search that need the spectra. What they leave is a few tables, which hold no peak."""

from dataclasses import replace

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.kinds.links.search import with_crosslinks
from pepchord.localisation.localise import localise
from pepchord.models.ion_models import models_to_json
from pepchord.pipeline.methods import METHODS, Request
from pepchord.pipeline.ms1 import with_coisolated
from pepchord.pipeline.searched import Searched
from pepchord.quantities.reporters import reporter_intensities, reporter_kit, reporter_notes
from pepchord.results.matches import MATCH_KEY
from pepchord.results.parts import parted
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.tables.summary import Learned, describe_searcher, is_searchable


def is_run_by_run(settings: Settings) -> bool:
    """Whether each run is searched alone. A search for shifts looks in every run for those that are common in any."""
    return settings.method in METHODS_WITH_MS1 and not (settings.has_shifts or settings.join_runs)


def search_together(request: Request) -> Searched:
    """Search runs whose features have been traced. Those with no scan to search are only listed."""
    runs, request = request.runs, replace(request, runs=list(filter(is_searchable, request.runs)))
    if not request.runs:
        return Searched([runs])
    settings, workers = request.settings, request.workers
    scored = METHODS[settings.method](request)

    # A published method may have regrouped the scans.
    as_searched = {run.name: run for run in scored.runs}
    runs = [as_searched.get(run.name, run) for run in runs]
    adaptations = dict(zip(as_searched, scored.adaptations, strict=True))
    scorers = {name: [each.scorer for each in adapted.searchers] for name, adapted in adaptations.items()}

    (matches, peaks_by_rank), chains = with_coisolated(scored, request), pl.DataFrame()
    if settings.linker:
        matches, chains = with_crosslinks(matches, scored, request)
    matches, site_candidates = localise(
        best_of(matches, MATCH_KEY), peaks_by_rank, scorers, workers.space.proteome.variants, workers.threads
    )
    kit, reporters = reporter_kit(settings), pl.DataFrame()
    if kit:
        reporters = pl.concat(
            reporter_intensities(run, kit).with_columns(run=pl.lit(run.name)) for run in runs
        )
    learned = {
        name: Learned(
            describe_searcher(as_searched[name], adapted),
            models_to_json(scorers[name][0].models),
            adapted.note,
        )
        for name, adapted in adaptations.items()
    }
    return Searched(
        runs_by_part=[runs],
        matches=parted(matches.with_row_index("rank")),
        site_candidates=parted(site_candidates),
        chains=parted(chains),
        reporters=parted(reporters),
        learned=learned,
        reporter_notes=reporter_notes(runs, kit),
        method_notes=scored.notes,
        columns=scored.columns,
        summary=scored.summary,
    )
