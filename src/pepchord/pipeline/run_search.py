"""All the stages of a search that need the spectra. What they leave is a few tables, which hold no peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.localisation.localise import localise
from pepchord.matches import MATCH_KEY
from pepchord.models.ion_models import models_to_json
from pepchord.parts import PartedTable, parted
from pepchord.pipeline.crosslinks import with_crosslinks
from pepchord.pipeline.methods import METHODS, Request
from pepchord.pipeline.ms1 import with_coisolated
from pepchord.quantities.reporters import reporter_intensities, reporter_kit, reporter_notes
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import Learned, describe_searcher, is_searchable

_NO_TABLE = parted(pl.DataFrame())


@dataclass(frozen=True)
class Searched:
    """Some runs, and what was found in them.

    `matches` has the best match for each MATCH_KEY, localised, with its error rates and its `rank` from 0 by score.
    `site_candidates` are as `in_proteins` takes them. `chains` are those of the cross-links, and `reporters` the
    intensities of each group. A table that a search does not make has no column.

    The tables go part for part with `runs_by_part`, and a site candidate points to a row of its own part.
    `learned` is by the name of each run that was searched. `method_notes`, `columns` and `summary` are the method's.
    """

    runs_by_part: Sequence[Sequence[Run]]
    matches: PartedTable = _NO_TABLE
    site_candidates: PartedTable = _NO_TABLE
    chains: PartedTable = _NO_TABLE
    reporters: PartedTable = _NO_TABLE
    learned: Mapping[str, Learned] = field(default_factory=dict)
    reporter_notes: Sequence[str] = ()
    method_notes: Sequence[str] = ()
    columns: Sequence[str] = ()
    summary: Mapping[str, Any] = field(default_factory=dict)

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(run for runs in self.runs_by_part for run in runs)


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
