"""Database search."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, given_settings, paths_of, thread_count
from pepchord.api.idle_settings import idle_by_runs, idle_notes
from pepchord.api.saving import save_results
from pepchord.errors import InputError
from pepchord.execution.checkpoints import RUNS_FOLDER, Checkpoints
from pepchord.execution.cluster import Cluster
from pepchord.execution.memory import memory_bytes
from pepchord.execution.run_cache import RunCache
from pepchord.execution.workers import Resources
from pepchord.formats.output.folder import check_out, discard, work_folder
from pepchord.models.ion_models import Models
from pepchord.pipeline.plan import Plan, Request
from pepchord.pipeline.search import search_study
from pepchord.progress import SILENT, Progress
from pepchord.results import Results
from pepchord.spectra.run import Run

_ALWAYS_WRITTEN = (
    *(f"{table}.tsv" for table in ("psms", "scans", "peptides", "proteins", "sites")),
    "summary.json",
    "report.html",
    "methods.md",
)


def search(
    runs: Paths,
    fasta: Paths,
    out: str | PathLike[str] | None = None,
    *,
    contaminants: Paths = (),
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

    `contaminants` are FASTA files that are searched too, and whose proteins are marked in the tables.
    `options` are the settings of docs/options.md, and override those in the `config` file. `threads`,
    `memory`, `index_cache`, `run_cache`, `scheduler` and `resume` are in docs/scaling.md, and change no result.
    """
    given, threads = given_settings(config, options, progress), thread_count(threads)
    settings = given.settings
    run_paths, fasta_paths = paths_of(runs, "run"), paths_of(fasta, "FASTA file")
    entrapment_paths = paths_of(entrapment)
    # A file that is given as both a FASTA file and a list of contaminants must be read only once.
    contaminant_paths = [
        next((same for same in fasta_paths if same.resolve() == path.resolve()), path)
        for path in paths_of(contaminants)
    ]
    plan = Plan.of(settings)
    if out is not None:
        further = ["model.json"] * (len(run_paths) == 1) + ["design.tsv"] * settings.quantify
        check_out(Path(out), overwrite, (*_ALWAYS_WRITTEN, *further))
    elif resume:
        raise InputError(
            "resume needs out, because the finished work is stored next to it", "Give the same out as before."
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
        is_several = len(run_paths) > 1 and not settings.join_runs  # a lone run is resumed batch by batch
        cache = RunCache(work / RUNS_FOLDER, resume, progress) if work and is_several else None
        if run_cache is not None:
            cache = RunCache(_cache_folder(Path(run_cache), "run"), True, progress)
        request = Request(
            runs=run_paths,
            fasta=list(dict.fromkeys([*fasta_paths, *contaminant_paths])),
            contaminants=contaminant_paths,
            entrapment=entrapment_paths,
            plan=plan,
            given=given.chosen,
            threads=threads,
            resources=resources,
            run_cache=cache,
        )
        with _saying_what_is_kept(resources.checkpoints):
            results = search_study(request, progress)
    by_runs = idle_by_runs(settings, len(run_paths), results.runs)
    if run_cache is not None and settings.join_runs:
        results.summary["notes"].append("--run-cache has no effect with --join-runs.")
    results.summary["notes"] += [*given.idle, *idle_notes(settings, given.stated, by_runs)]
    if settings.model:
        results.summary["notes"] += _seen_in_training(plan.models, results.runs)
    if settings.join_runs:
        results.summary["runs"][0]["joined"] = [str(path.absolute()) for path in run_paths]
    if out is not None and work:
        save_results(results, Path(out), overwrite, progress)
        discard(work)
    return results


@contextmanager
def _saying_what_is_kept(checkpoints: Checkpoints | None) -> Iterator[None]:
    """An error that follows finished work says how to keep that work."""
    try:
        yield
    except (InputError, OSError, MemoryError) as error:
        if (
            not (checkpoints and checkpoints.has_work)
            or "--resume" in f"{error} {getattr(error, '__notes__', '')}"
        ):
            raise
        kept = "The finished work is kept: add --resume to the same command to go on from it."
        if isinstance(error, InputError):
            raise InputError(
                error.problem, f"{error.remedy} {kept}".strip(), error.file, error.place
            ) from error
        error.add_note(kept)
        raise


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
