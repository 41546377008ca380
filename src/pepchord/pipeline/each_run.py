"""Reading and searching each run of a study, and putting it aside: here, or on a worker that can read its file."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from pepchord.errors import InputError
from pepchord.execution.checkpoints import fingerprint
from pepchord.execution.run_cache import RunCache, file_digest
from pepchord.execution.workers import Workers, on_threads
from pepchord.features.tracing import with_features
from pepchord.formats.spectra.endings import check_ending
from pepchord.formats.spectra.load import check_files, load_run, load_runs, run_names
from pepchord.pipeline.plan import Plan
from pepchord.pipeline.searched import Searched
from pepchord.pipeline.stored_run import RunFile, RunStore, StoredRun, noting_copies, packed_run
from pepchord.progress import SILENT, Progress
from pepchord.quantities.measuring import check_measurable
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import searchable_runs

SearchRun = Callable[[Run, Plan, Workers, Progress], Searched]

# The report draws spectra from this many runs, so with no more than these it is quicker to keep all their peaks.
_MOST_RUNS_WITH_PEAKS = 8


def for_each_run(
    search: SearchRun,
    paths: Sequence[Path],
    plan: Plan,
    workers: Workers,
    cache: RunCache | None,
    progress: Progress,
) -> list[Searched]:
    """What `search` finds in each run. The tables wait in temporary files, so memory does not grow with the study."""
    check_files(paths)
    named = dict(zip(run_names(paths), paths, strict=True))
    workers.prepare()
    if plan.settings.join_runs and cache:
        progress.note("--join-runs makes one run of all the files, so --run-cache is not used.")
    if plan.settings.join_runs or (len(paths) == 1 and not cache):
        return [_search_only_run(search, paths, plan, workers, progress)]

    with progress.stage("Checking the files", len(paths)) as advance:
        files = []
        for (name, path), digest in zip(named.items(), workers.map_runs(_checked_digest, paths), strict=True):
            files.append(RunFile(name, path, digest))
            advance(1)
    return noting_copies(_search_files(search, files, plan, workers, cache, progress))


def check_searched(runs: Sequence[Run], settings: Settings) -> None:
    """Refuse a study in which no run has a scan to search, or, if amounts are asked for, anything to measure."""
    if settings.quantify:
        check_measurable(runs, settings)
    searchable_runs(runs)


def _checked_digest(path: Path) -> bytes:
    check_ending(path)
    return file_digest(path)


def _search_only_run(
    search: SearchRun, paths: Sequence[Path], plan: Plan, workers: Workers, progress: Progress
) -> Searched:
    """A lone run need not be put aside, and has all the processes and progress bars to itself."""
    settings, processes = plan.settings, workers.reading_processes
    [run] = load_runs(paths, settings, progress, workers.threads, ms1=settings.ms1, processes=processes)
    workers.reserve(run.scans.height, plan.shift_range_da)
    if plan.settings.quantify:
        run = _with_amounts_checked(run, [], settings)
    return search(run, plan, workers, progress)


def _search_files(
    search: SearchRun,
    files: Sequence[RunFile],
    plan: Plan,
    workers: Workers,
    cache: RunCache | None,
    progress: Progress,
) -> list[StoredRun]:
    settings, store = plan.settings, RunStore(plan.settings)
    keys = {file: fingerprint(workers.space_key, plan.key, file.name, file.digest) for file in files}
    done = {file: store.keep(packed, file) for file in files if cache and (packed := cache.get(keys[file]))}
    if done:
        progress.note(f"{len(done):,} of the {len(files):,} runs were searched before.")
    scans = sum(stored.scan_count for stored in done.values())
    workers.check_results(scans, _needs_whole_tables(settings))

    left = [file for file in files if file not in done]
    # With fewer runs than workers, whole runs would leave some workers idle, so they get batches instead.
    cluster = (
        workers.cluster if workers.cluster and len(left) >= max(workers.cluster.worker_count, 2) else None
    )
    here, search_packed = threading.Semaphore(workers.runs_at_once), partial(_packed_search, search, plan)

    def search_file(file: RunFile) -> tuple[StoredRun, bool]:
        """The stored run, and whether this process read it."""
        path, run = file.path.absolute().as_posix(), None
        packed = cluster and cluster.call(_on_worker, search_packed, path, file.name, file.digest, settings)
        if not packed:
            with here:
                run, scan_hashes = load_run(file.path, file.name, settings)
                if settings.quantify and file == files[0] and not done:
                    run = _with_amounts_checked(run, files[1:], settings)
                packed = search_packed(workers, run, scan_hashes)
        if cache:
            cache.keep(keys[file], packed)
        as_read = run if len(files) <= _MOST_RUNS_WITH_PEAKS else None
        return store.keep(packed, file, as_read), run is not None

    with progress.stage("Searching the runs", len(left)) as advance:
        width, read_here = workers.batches_at_once if cluster else workers.runs_at_once, 0
        for file, (stored, is_read_here) in zip(left, on_threads(search_file, left, width), strict=True):
            done[file], scans, read_here = stored, scans + stored.scan_count, read_here + is_read_here
            workers.check_results(scans, _needs_whole_tables(settings))
            advance(1)
    if cluster and read_here:
        progress.note(
            f"The workers could not read {read_here:,} of the runs, so the client did. It is faster if they see "
            "the same files at the same paths."
        )
    return [done[file] for file in files]


def _with_amounts_checked(first: Run, others: Sequence[RunFile], settings: Settings) -> Run:
    """Refuse before the search if no run can give amounts. The others are read only if the first cannot."""
    first = run = with_features(first)
    for file in others:
        with suppress(InputError):
            check_measurable([run], settings)
            return first
        run = with_features(load_run(file.path, file.name, settings)[0])
    check_measurable([first, run], settings)
    return first


def _needs_whole_tables(settings: Settings) -> bool:
    """Whether some stage holds a table with a row for every scan, match or feature."""
    return bool(settings.quantify or set(settings.formats) - {"parquet", "pin"})


def _packed_search(
    search: SearchRun, plan: Plan, workers: Workers, run: Run, scan_hashes: list[int]
) -> bytes:
    with workers.holding(run.scans.height, plan.shift_range_da):
        return packed_run(search(run, plan, workers, SILENT), scan_hashes)


def _on_worker(
    workers: Workers,
    search_packed: Callable[[Workers, Run, list[int]], bytes],
    path: str,
    name: str,
    digest: bytes,
    settings: Settings,
) -> bytes | None:
    """The stored run, or None unless this worker can read the very files that the client has.

    A fault in a file is left for the client to find and report.
    """
    try:
        if file_digest(Path(path)) != digest:
            return None
        run, scan_hashes = load_run(Path(path), name, settings)
    except (OSError, InputError):
        return None
    return search_packed(workers, run, scan_hashes)
