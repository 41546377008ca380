"""A search of many runs, each of which is read, searched and put aside: here, or on a worker that can read it."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pepchord.errors import InputError
from pepchord.execution.checkpoints import fingerprint
from pepchord.execution.cluster import Cluster
from pepchord.execution.run_cache import RunCache, file_digest
from pepchord.execution.workers import Workers, on_threads
from pepchord.features.tracing import with_features
from pepchord.formats.spectra.load import check_files, load_run, run_names
from pepchord.kinds.glycans.lists import read_glycans
from pepchord.models.ion_models import Models
from pepchord.pipeline.methods import Request
from pepchord.pipeline.pooling import pool
from pepchord.pipeline.run_search import is_run_by_run, search_together
from pepchord.pipeline.searched import Searched
from pepchord.pipeline.stored_run import RunFile, RunStore, StoredRun, noting_copies, packed_run
from pepchord.progress import SILENT, Progress
from pepchord.quantities.label_free import check_columns, check_quantifiable
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import searchable_runs

# The report draws spectra from this many runs, so with no more than these it is quicker to keep all their peaks.
_MOST_RUNS_READ_TOGETHER = 8
# These act only once the runs are pooled, or enter a run's key by the content of the file that they name.
_NOT_IN_KEY = ("fdr", "formats", "quantify", "transfer_fdr", "auto", "suggestions", "model", "glycans")


def is_study(run_count: int, settings: Settings, cluster: Cluster | None, has_run_cache: bool) -> bool:
    """Whether to put each run aside when it has been searched. The tables are the same either way."""
    is_many = run_count > _MOST_RUNS_READ_TOGETHER or _sends_runs(run_count, cluster)
    return is_run_by_run(settings) and (is_many or has_run_cache)


def _sends_runs(run_count: int, cluster: Cluster | None) -> bool:
    """With fewer runs than workers, whole runs would leave some workers idle, so they get batches instead."""
    return cluster is not None and run_count >= max(cluster.worker_count, 2)


def search_study(
    paths: Sequence[Path],
    settings: Settings,
    models: Models,
    workers: Workers,
    cache: RunCache | None,
    progress: Progress,
) -> list[StoredRun]:
    check_files(paths)
    named = dict(zip(run_names(paths), paths, strict=True))
    if settings.quantify:
        check_columns(named)
    deciding = {name: value for name, value in settings.to_mapping().items() if name not in _NOT_IN_KEY}
    glycans_key = fingerprint(read_glycans(settings.glycans))
    search_key = fingerprint(workers.space_key, np.__version__, deciding, models, glycans_key)
    with progress.stage("Checking the files", len(paths)) as advance:
        files = []
        for (name, path), digest in zip(named.items(), workers.map_runs(file_digest, paths), strict=True):
            files.append(RunFile(name, path, digest))
            advance(1)
    keys = {file: fingerprint(search_key, file.name, file.digest) for file in files}
    store = RunStore(settings)
    done = {file: store.keep(packed, file) for file in files if cache and (packed := cache.get(keys[file]))}
    if done:
        progress.note(f"{len(done):,} of the {len(files):,} runs were searched before.")
    scans = sum(stored.scan_count for stored in done.values())
    workers.check_results(scans, _needs_whole_tables(settings))

    left = [file for file in files if file not in done]
    cluster = workers.cluster if _sends_runs(len(left), workers.cluster) else None
    here, portable = threading.Semaphore(workers.runs_at_once), _with_absolute_paths(settings)

    def search(file: RunFile) -> tuple[StoredRun, bool]:
        """The stored run, and whether this process read it."""
        path = file.path.absolute().as_posix()
        packed = cluster and cluster.call(
            _on_worker, path, file.name, file.digest, portable, models, glycans_key
        )
        if is_read_here := not packed:
            with here:
                packed = _search(workers, *load_run(file.path, file.name, settings), settings, models)
        if cache:
            cache.keep(keys[file], packed)
        return store.keep(packed, file), is_read_here

    with progress.stage("Searching the runs", len(left)) as advance:
        width, read_here = workers.batches_at_once if cluster else workers.runs_at_once, 0
        for file, (stored, is_read_here) in zip(left, on_threads(search, left, width), strict=True):
            done[file], scans, read_here = stored, scans + stored.scan_count, read_here + is_read_here
            workers.check_results(scans, _needs_whole_tables(settings))
            advance(1)
    if cluster and read_here:
        progress.note(
            f"The workers could not read {read_here:,} of the runs, so the client did. It is faster if they see "
            "the same files at the same paths."
        )
    return [done[file] for file in files]


def _needs_whole_tables(settings: Settings) -> bool:
    """Whether some stage holds a table with a row for every scan, match or feature."""
    return bool(settings.quantify or settings.linker or set(settings.formats) - {"parquet", "pin"})


def pooled_study(stored: Sequence[StoredRun], settings: Settings, progress: Progress) -> Searched:
    searched = pool(noting_copies(stored), settings, progress)
    searchable_runs(searched.runs)  # refuses the study if no run has a scan to search
    if settings.quantify:
        check_quantifiable(searched.runs)
    return searched


def _search(workers: Workers, run: Run, scan_hashes: list[int], settings: Settings, models: Models) -> bytes:
    with workers.holding(run.scans.height):
        searched = search_together(Request([with_features(run)], settings, models, workers, SILENT))
        return packed_run(searched, scan_hashes)


def _on_worker(
    workers: Workers,
    path: str,
    name: str,
    digest: bytes,
    settings: Settings,
    models: Models,
    glycans_key: bytes,
) -> bytes | None:
    """The stored run, or None unless this worker can read the very files that the client has.

    A fault in the file is left for the client to find and report.
    """
    try:
        if file_digest(Path(path)) != digest or fingerprint(read_glycans(settings.glycans)) != glycans_key:
            return None
        run, scan_hashes = load_run(Path(path), name, settings)
    except (OSError, InputError):
        return None
    return _search(workers, run, scan_hashes, settings, models)


def _with_absolute_paths(settings: Settings) -> Settings:
    """A worker has another working folder than the client."""
    glycans = (
        Path(each).absolute().as_posix() if Path(each).is_file() else each for each in settings.glycans
    )
    return replace(settings, glycans=tuple(glycans))
