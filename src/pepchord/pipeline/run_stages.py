"""The stages that one run passes through, before and after its method. `search.search_run` puts them in order."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.execution.workers import Workers
from pepchord.features.tracing import with_features
from pepchord.kinds.kind import Kind
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.learning.adaptation import USUAL_TOLERANCE, adapt
from pepchord.learning.rescoring import raw_score, rescore, shipped_weights
from pepchord.localisation.localise import localise
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import models_to_json
from pepchord.pipeline.methods import Scored
from pepchord.pipeline.plan import Plan
from pepchord.pipeline.searched import Searched
from pepchord.progress import Progress
from pepchord.published import kim
from pepchord.published.ms3_methods import MS3_METHODS
from pepchord.published.rank_scoring import with_rank_scoring
from pepchord.quantities.reporters import reporter_intensities, reporter_notes
from pepchord.results.matches import MATCH_KEY
from pepchord.scoring.precursors import Precursors
from pepchord.search.coisolated import find_coisolated
from pepchord.search.run_hypotheses import pilot_precursors, seeks_coisolated
from pepchord.search.searcher import Searcher
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import Learned, describe_searcher


def trace_ms1(run: Run, settings: Settings, progress: Progress) -> Run:
    is_wanted = settings.ms1 and settings.method in METHODS_WITH_MS1
    if not is_wanted or run.survey is None or run.features is not None:
        return run
    with progress.stage("Tracing MS1 features"):
        return with_features(run)


def learn(run: Run, plan: Plan, workers: Workers, progress: Progress) -> PreparedRun:
    """Calibrate the run's masses and adapt the models to it, by a pilot search."""
    settings, precursors = plan.settings, Precursors(run, plan.settings.charges)
    window = PrecursorWindow(settings.tolerance or USUAL_TOLERANCE, settings.isotope_errors)
    is_rescored = settings.rescoring and settings.method not in MS3_METHODS
    rerank_bits = shipped_weights().rerank_bits if is_rescored else None
    start = Searcher(workers.space.scorer(plan.models), window, shipped_networks(), rerank_bits)
    for kind in plan.kinds:
        start = kind.closed_searcher(start, workers.space)
    with progress.stage("Learning from the run"):
        picks_tolerance = settings.tolerance is None
        adaptation = adapt(
            pilot_precursors(run, settings),
            start,
            picks_tolerance,
            settings.self_training,
            workers,
            plan.has_shifts,
        )
        if settings.as_published and settings.method in kim.METHODS:
            adaptation = replace(adaptation, searchers=with_rank_scoring(precursors, adaptation.searchers))
    return PreparedRun(precursors, adaptation, settings, workers, progress, plan.has_shifts)


def search_what_is_left(
    scored: Scored, run: PreparedRun, kinds: Sequence[Kind]
) -> tuple[pl.DataFrame, list[Run]]:
    """The scored matches with the co-isolated peptides of their groups, and the peaks of each `peptide_rank`."""
    if not seeks_coisolated(scored.run, run.settings):
        return scored.matches, [scored.run]
    best = first = best_of(scored.matches, MATCH_KEY)
    if scored.chains.height:
        later_chains = scored.chains.filter(pl.col("chain") > 0)
        later_chains = later_chains.join(best.filter(pl.col("chain_count") > 1), on="group", how="semi")
        first = pl.concat([best, later_chains], how="diagonal")
    remnants_da = [mass_da for kind in kinds for mass_da in kind.remnants_da]
    further, peaks_by_rank = find_coisolated(first, run.run, run.hypotheses, run.closed_search, remnants_da)
    further = run.checked(further, peaks_by_rank)
    # The first peptides are rescored beside the further ones, which alone would be too few to learn from.
    singles = best.filter(chain_count=1).select(further.columns)
    both = pl.concat([singles, further]).with_columns(precursor=pl.int_range(pl.len()))
    score = rescore(both).score if run.settings.rescoring else raw_score(both)
    further = further.with_columns(score=score[singles.height :], chain_count=pl.lit(1, pl.Int8))
    return pl.concat([best, further], how="diagonal"), peaks_by_rank


def localise_sites(
    matches: pl.DataFrame, peaks_by_rank: Sequence[Run], run: PreparedRun
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The best match for each MATCH_KEY with its modifications placed, and the candidates for sites."""
    peaks = {(each.name, rank): each for rank, each in enumerate(peaks_by_rank, 1)}
    scorers = {run.run.name: [each.scorer for each in run.searchers]}
    variants = run.workers.space.proteome.variants
    return localise(best_of(matches, MATCH_KEY), peaks, scorers, variants, run.workers.threads)


def as_searched(
    matches: pl.DataFrame, site_candidates: pl.DataFrame, scored: Scored, prepared: PreparedRun
) -> Searched:
    """What is kept of the run, which includes its reporter ions, since its peaks are not."""
    run, adaptation = scored.run, prepared.adaptation
    kit, reporters = prepared.settings.reporter_kit, pl.DataFrame()
    if kit:
        reporters = reporter_intensities(run, kit).with_columns(run=pl.lit(run.name))
    models = models_to_json(adaptation.searchers[0].scorer.models)
    return Searched(
        runs=[run],
        matches=matches.with_row_index("rank").lazy(),
        site_candidates=site_candidates.lazy(),
        chains=scored.chains.lazy(),
        reporters=reporters.lazy(),
        learned={run.name: Learned(describe_searcher(run, adaptation), models, adaptation.note)},
        reporter_notes=reporter_notes([run], kit),
        method_notes=scored.notes,
        columns=scored.columns,
        precursor_count=scored.precursor_count or run.scans["group"].drop_nulls().n_unique(),
    )
