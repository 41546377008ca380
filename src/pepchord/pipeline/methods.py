"""The methods of a search. Each turns runs into scored matches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.execution.workers import Workers
from pepchord.kinds.glycans.search import with_glycopeptides
from pepchord.kinds.open.search import with_shifted_matches
from pepchord.learning.adaptation import Adaptation
from pepchord.learning.rescoring import Rescored, raw_score, rescore
from pepchord.models.ion_models import Models
from pepchord.pipeline.closed_search import match_runs
from pepchord.progress import Progress
from pepchord.published import kim
from pepchord.published.levels import down_to
from pepchord.published.ms3_methods import MS3_METHODS, Levels, Ms3Method, ms3_notes
from pepchord.published.pairs import as_reported
from pepchord.settings import Settings
from pepchord.spectra.run import Run


@dataclass(frozen=True)
class Request:
    runs: Sequence[Run]
    settings: Settings
    models: Models
    workers: Workers
    progress: Progress


@dataclass(frozen=True)
class Scored:
    """`runs` are grouped as the method saw them. `matches` is the match table, with a `score`.

    `columns` names those of the method's own that belong in psms.tsv. `summary` overrides entries of summary.json.
    """

    runs: Sequence[Run]
    adaptations: Sequence[Adaptation]
    matches: pl.DataFrame
    notes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    summary: Mapping[str, Any] = field(default_factory=dict)


def joint(request: Request) -> Scored:
    matches, adaptations = match_runs(
        request.runs, request.settings, request.models, request.workers, request.progress
    )
    if request.settings.has_shifts:
        searchers = [each.searchers for each in adaptations]
        matches = with_shifted_matches(
            matches, request.runs, searchers, request.settings, request.workers, request.progress
        )
    if request.settings.glycans:
        matches = with_glycopeptides(
            matches, request.runs, adaptations, request.settings, request.workers, request.progress
        )
    matches = matches.with_columns(precursor=pl.struct("run", "group").rle_id().cast(pl.Int64))
    rescored = Rescored(raw_score(matches), None)
    if request.settings.rescoring:
        with request.progress.stage("Rescoring"):
            rescored = rescore(matches)
    notes = (rescored.note,) if rescored.note else ()
    return Scored(request.runs, adaptations, matches.with_columns(score=rescored.score), notes)


def single(request: Request) -> Scored:
    return joint(replace(request, runs=[kim.ungrouped(run) for run in request.runs]))


def _paired(combine: Callable[[pl.DataFrame], pl.DataFrame]) -> Callable[[Request], Scored]:
    def method(request: Request) -> Scored:
        scored = single(request)
        best = kim.with_pairs(best_of(scored.matches, ["run", "group"]), request.runs, scored.runs)
        matches = combine(kim.confident(best) if request.settings.as_published else best)
        # The runs as searched have a group for each scan, so the precursors are counted in those as read.
        precursors = sum(run.scans["group"].drop_nulls().n_unique() for run in request.runs)
        return replace(scored, matches=matches, summary={"precursors": precursors})

    return method


def _by_level(published: Ms3Method) -> Callable[[Request], Scored]:
    def method(request: Request) -> Scored:
        runs, settings = [down_to(run, 3) for run in request.runs], replace(request.settings, rescoring=False)
        _, adaptations = match_runs(runs, settings, request.models, request.workers, request.progress)
        levels = Levels(settings, request.workers, request.progress)
        matches = pl.concat(
            map(partial(published.score, levels), runs, (each.searchers for each in adaptations))
        )
        best = best_of(matches, ["run", "group"])
        reported = [as_reported(run, best) for run in runs]
        return Scored(reported, adaptations, best, ms3_notes(runs, best), published.columns)

    return method


METHODS: dict[str, Callable[[Request], Scored]] = {
    "joint": joint,
    "single": single,
    "intersection": _paired(kim.intersection),
    "union": _paired(kim.union),
    **{name: _by_level(published) for name, published in MS3_METHODS.items()},
}
