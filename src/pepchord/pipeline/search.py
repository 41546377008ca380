"""The order of a search's stages. Every search is a study of one or more runs, whatever its kinds."""

from collections.abc import Sequence
from contextlib import closing

from pepchord.confidence.entrapment import with_entrapment
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import read_fasta
from pepchord.pipeline.amounts import planned_amounts, quantified
from pepchord.pipeline.auto import choose_settings, record_choice, suggest_settings
from pepchord.pipeline.each_run import check_searched, for_each_run
from pepchord.pipeline.methods import METHODS
from pepchord.pipeline.plan import Plan, Request, search_space
from pepchord.pipeline.pooling import pool
from pepchord.pipeline.result_tables import results_of
from pepchord.pipeline.run_stages import as_searched, learn, localise_sites, search_what_is_left, trace_ms1
from pepchord.pipeline.searched import Searched
from pepchord.progress import SILENT, Progress
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import is_searchable


def search_study(request: Request, progress: Progress) -> Results:
    fasta, plan = [*request.fasta, *request.entrapment], request.plan
    proteins = read_fasta(fasta, plan.settings.decoy_mark, request.contaminants)
    amounts_plan = planned_amounts(request.runs, proteins, plan.settings)
    if survey := choose_settings(request, proteins, progress):
        plan = Plan.of(survey.chosen)
    with progress.stage("Digesting proteins"):
        space = search_space(proteins, plan.settings)

    with closing(Workers(space, request.threads, request.resources)) as workers:
        each_run = for_each_run(search_run, request.runs, plan, workers, request.run_cache, progress)
    del workers  # frees the index, so that the later stages fit into the memory that the search had

    searched = pool(each_run, plan.settings, progress)  # one rescoring and one FDR for all the runs
    del each_run
    check_searched(searched.runs, plan.settings)
    results = results_of(searched, space.proteome, fasta, plan)
    del searched, space
    if amounts_plan:
        with progress.stage("Measuring amounts"):
            results = quantified(results, amounts_plan)
    if request.entrapment:
        levels = (level for kind in plan.kinds for level in kind.entrapment_levels)
        results = with_entrapment(results, proteins, len(request.fasta), levels)
    if survey:
        record_choice(results.summary, survey, request.given)
    suggest_settings(results, proteins, plan, request.threads, progress)
    return results


def search_run(run: Run, plan: Plan, workers: Workers, progress: Progress) -> Searched:
    """All the stages that need a run's peaks. They may take place on any worker, and what they leave is cached."""
    run = trace_ms1(run, plan.settings, progress)
    if not is_searchable(run):
        return Searched([run])
    method = METHODS[plan.settings.method]
    prepared = learn(method.regroup(run), plan, workers, progress)
    scored = method.search(prepared, plan.kinds, run)  # every kind searches, and they compete
    matches, peaks_by_rank = search_what_is_left(scored, prepared, plan.kinds)
    matches, site_candidates = localise_sites(matches, peaks_by_rank, prepared)
    return as_searched(matches, site_candidates, scored, prepared)


def search_runs(
    runs: Sequence[Run], settings: Settings, workers: Workers, progress: Progress = SILENT
) -> Results:
    """A search of runs and a database that are in memory already."""
    plan = Plan.of(settings)
    searched = pool([search_run(run, plan, workers, progress) for run in runs], settings, progress)
    check_searched(searched.runs, settings)
    results = results_of(searched, workers.space.proteome, (), plan)
    return quantified(results) if settings.quantify else results
