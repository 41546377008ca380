"""Database search."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, given_settings, paths_of, thread_count
from pepchord.api.saving import save_results
from pepchord.confidence.entrapment import with_entrapment
from pepchord.database.proteome import Proteome
from pepchord.errors import InputError
from pepchord.execution.checkpoints import RUNS_FOLDER, Checkpoints
from pepchord.execution.cluster import Cluster
from pepchord.execution.memory import memory_bytes, reading_processes
from pepchord.execution.run_cache import RunCache
from pepchord.execution.workers import Resources, Workers
from pepchord.formats.fasta import read_fasta
from pepchord.formats.output.folder import check_out, discard, work_folder
from pepchord.formats.spectra.load import load_runs
from pepchord.kinds.glycans.lists import read_glycans
from pepchord.models.ion_models import Models, models_for
from pepchord.pipeline.auto import choose_settings, record_choice, suggest_settings
from pepchord.pipeline.result_tables import results_of
from pepchord.pipeline.search import search_loaded
from pepchord.pipeline.study import is_study, pooled_study, search_study
from pepchord.progress import SILENT, Progress
from pepchord.results import Results
from pepchord.search.space import SearchSpace
from pepchord.spectra.run import Run
from pepchord.tables.summary import searchable_runs

Item = TypeVar("Item")

_ALWAYS_WRITTEN = (
    *(f"{table}.tsv" for table in ("psms", "scans", "peptides", "proteins", "sites")),
    "summary.json",
    "report.html",
)
_MOST_SURVEYED_RUNS = 8


def search(
    runs: Paths,
    fasta: Paths,
    out: str | PathLike[str] | None = None,
    *,
    entrapment: Paths = (),
    config: Paths | None = None,
    threads: int | None = None,
    memory: str | int | None = None,
    index_cache: str | PathLike[str] | None = None,
    run_cache: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = SILENT,
    **options: Any,
) -> Results:
    """Identify the precursors of some runs, with one FDR over all, and write the results if `out` is given.

    `options` are the settings of docs/options.md, and override those in the `config` file. `threads`,
    `memory`, `index_cache`, `run_cache`, `scheduler` and `resume` are in docs/scaling.md, and change no result.
    """
    (settings, given), threads = given_settings(config, options, progress), thread_count(threads)
    run_paths, own, traps = paths_of(runs, "run"), paths_of(fasta, "FASTA file"), paths_of(entrapment)
    models = models_for(settings.model)  # a bad model file should not wait for the spectra
    read_glycans(settings.glycans)  # nor should a bad list of glycans
    if out is not None:
        check_out(Path(out), overwrite, (*_ALWAYS_WRITTEN, *["model.json"] * (len(run_paths) == 1)))
    elif resume:
        raise InputError(
            "resume needs out, beside which the finished work lies", "Give the same out as before."
        )
    work = None if out is None else work_folder(Path(out))

    with ExitStack() as stack:
        # Our own threads share out the work, and BLAS rounds differently on more than one.
        stack.enter_context(threadpool_limits(1))
        resources = Resources(
            limit_bytes=None if memory is None else memory_bytes(memory),
            index_cache=None
            if index_cache is None
            else _cache_folder(Path(index_cache), "index", scheduler is None),
            spill=work and work / "index",
            checkpoints=Checkpoints(work, resume, progress) if work else None,
            cluster=None if scheduler is None else stack.enter_context(closing(Cluster(scheduler, progress))),
        )
        if work:
            discard(work / "index")  # left behind if an earlier attempt was killed
            stack.callback(discard, work / "index")
        proteins, loaded, survey = read_fasta([*own, *traps], settings.decoy_mark), None, None
        kept = RunCache(work / RUNS_FOLDER, resume, progress) if work else None
        if run_cache is not None:
            kept = RunCache(_cache_folder(Path(run_cache), "run"), True, progress)
        by_run = is_study(len(run_paths), settings, resources.cluster, run_cache is not None)
        if run_cache is not None and not by_run:
            progress.note("This kind of search takes all its runs together, so --run-cache is not used.")
        processes = reading_processes(threads, resources.limit_bytes)
        if settings.auto:
            to_read = _surveyed(run_paths) if by_run else run_paths
            loaded = load_runs(to_read, settings, progress, threads, ms1=settings.ms1, processes=processes)
            survey = choose_settings(loaded, proteins, settings, given, models, progress, threads)
            settings = survey.chosen
        with progress.stage("Digesting proteins"):
            proteome = Proteome(proteins, settings)
            space = SearchSpace(proteome)
        workers = stack.enter_context(closing(Workers(space, threads, resources)))
        workers.prepare()
        if by_run:
            stored = search_study(run_paths, settings, models, workers, kept, progress)
        else:
            loaded = loaded or load_runs(
                run_paths, settings, progress, threads, ms1=settings.ms1, processes=processes
            )
            workers.reserve(sum(run.scans.height for run in loaded))
            searched = search_loaded(loaded, settings, workers, progress)
    # The index is freed first, so that the tables and the survey fit into the memory that the search had.
    del workers, space, loaded
    with threadpool_limits(1):
        if by_run:
            searched = pooled_study(stored, settings, progress)
            del stored
        results = results_of(searched, proteome, [*own, *traps], settings, progress)
        del searched, proteome
        if survey:
            record_choice(results.summary, survey, given)
        surveyed = tuple(_surveyed(searchable_runs(results.runs)))
        # The survey loads `psms` whole, so it gets only the columns that it reads.
        psms = results.in_parts("psms").select("e_value", "proteins", "is_decoy")
        suggest_settings(results.replacing(runs=surveyed, psms=psms), proteins, models, progress, threads)
    if settings.model:
        results.summary["notes"] += _seen_in_training(models, results.runs)
    if settings.join_runs:
        results.summary["runs"][0]["joined"] = [str(path.absolute()) for path in run_paths]
    if traps:
        results = with_entrapment(results, proteins, len(own))
    if out is not None and work:
        save_results(results, Path(out), overwrite, progress)
        discard(work)
    return results


def _surveyed(runs: Sequence[Item]) -> Sequence[Item]:
    """A few runs from all over a study, which are enough to tell its settings."""
    return runs[:: (len(runs) - 1) // _MOST_SURVEYED_RUNS + 1]


def _seen_in_training(models: Models, runs: Sequence[Run]) -> list[str]:
    """Warn of a model that was trained on one of the runs. It is no error, since two runs can share a name."""
    sources = {
        source
        for model in models.values()
        for step in model.trained_on
        for source in re.split(r", | and \d+ more", step.partition(" spectra of ")[2])
    }
    return [
        f"The model was trained on a run named {run.name}. If that is this run, the model favours the peptides "
        "that it was taught and the FDR is too low: search without --model."
        for run in runs
        if {run.name, run.path.name} & sources
    ]


def _cache_folder(folder: Path, kind: str, is_local: bool = True) -> Path:
    """Make a cache's folder if need be. It may be read-only, as a cache that is complete needs no writing."""
    if is_local:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            problem = f"Cannot make this folder ({error.strerror})"
            raise InputError(problem, f"Choose another --{kind}-cache.", folder) from None
    return folder.absolute()
