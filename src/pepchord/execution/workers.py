"""Searching many precursors: slice by slice of the index, in batches, on threads or on a cluster."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from pepchord.database.cache import index_key
from pepchord.execution.checkpoints import Checkpoints, Finished, code_digest, fingerprint
from pepchord.execution.cluster import MOST_BATCHES_AT_ONCE, Cluster, Host
from pepchord.execution.memory import Budget, memory_bytes, reading_processes
from pepchord.execution.slices import IndexSliceCache, Slicer
from pepchord.kernels.arrays import I64
from pepchord.search.jobs import Job
from pepchord.search.screening import STATED_DA, Screener
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.unshifted import Unshifted
from pepchord.spectra.peaks import Spectra

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_BATCH_SIZE = 400
_SMALLEST_BATCH = 25
# A closed search is so quick that making each batch's tables takes a tenth of its time. So a long one takes batches
# this many times as large, while it still has enough of them to keep the threads level.
_CLOSED_FACTOR, _FEWEST_LARGE_BATCHES = 3, 2
_USUAL_WIDTH_DA = 8.0
_MOST_RUNS_AT_ONCE = 8


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a search may use besides threads. None of it changes a result."""

    limit_bytes: int | None = None
    index_cache: Path | None = None
    spill: Path | None = None
    checkpoints: Checkpoints | None = None
    cluster: Cluster | None = None
    holder: str = "this search"  # of the memory, as a refusal names it


@dataclass
class _OpenJob:
    """A job, the rows of its table that are still to be searched, and the matches of the others."""

    job: Job
    key: bytes
    rows: I64
    found: list[pl.DataFrame] = field(default_factory=list)

    def block_ranges(self, slicer: Slicer) -> I64:
        return slicer.block_ranges(self.job.searcher.window, self.job.table["mass_da"].to_numpy()[self.rows])


class Workers:
    """Searches one database on threads or a cluster. A database too large for the memory is refused at once."""

    def __init__(self, space: SearchSpace, threads: int, resources: Resources | None = None) -> None:
        self.space, self.threads = space, threads
        self._resources = resources = resources or Resources()
        self._slicer, residues = Slicer(space.proteome), len(space.proteome.residues)
        self._own_budget = Budget(
            memory_bytes(resources.limit_bytes), threads, residues, holder=resources.holder
        )
        self._worker_budget: Budget | None = None
        self.cluster = cluster = resources.cluster
        self._slices = IndexSliceCache(
            space, None if cluster else resources.index_cache, resources.spill, threads
        )
        if cluster:
            self._worker_budget = cluster.budget(resources.limit_bytes, residues)
            # The folder goes as text, since a worker on Linux cannot unpickle a Windows path.
            index_cache = resources.index_cache.as_posix() if resources.index_cache else None
            cluster.share(partial(_workers_on, space, index_cache), resources.limit_bytes)
        self._reachable = range(0)
        self._slice_lock, self._budget_lock = threading.Lock(), threading.Lock()
        self._pool = ThreadPoolExecutor(MOST_BATCHES_AT_ONCE if resources.cluster else threads)
        self.reserve(0)

    def reserve(self, scan_count: int, shift_range_da: float = 0.0) -> None:
        """Reserve memory for the results of so many scans, or refuse the search if there is too little.

        One slice of the index must hold all the peptides of a precursor, which mass shifts spread over a range.
        """
        self._own_budget = replace(self._own_budget, scans=scan_count)
        self._budget.check(self._slicer.narrowest(_USUAL_WIDTH_DA + shift_range_da))
        self._own_budget.check(0)

    @contextmanager
    def holding(self, scan_count: int, shift_range_da: float = 0.0) -> Iterator[None]:
        """Reserve memory for one more run while it is searched."""
        try:
            with self._budget_lock:
                self.reserve(self._own_budget.scans + scan_count, shift_range_da)
            yield
        finally:
            with self._budget_lock:
                self._own_budget = replace(self._own_budget, scans=self._own_budget.scans - scan_count)

    def check_results(self, scan_count: int, are_whole: bool) -> None:
        """Refuse a study whose tables would not fit even once the index is gone."""
        self._own_budget.check_study(scan_count, are_whole)

    def prepare(self) -> None:
        """Begin on the index in the background, if it does not depend on the precursors."""
        if not self.cluster and self.threads > 1 and self._is_whole:
            self._pool.submit(self._slices.index, self._slicer.whole)

    def over(self, space: SearchSpace) -> "Workers":
        """Workers for a second database, on this machine. From now on the two indexes share the memory."""
        other = Workers(space, self.threads, replace(self._resources, cluster=None))
        other._own_budget = self._own_budget = replace(self._own_budget, indexes=2)
        return other

    def close(self) -> None:
        """Start no more batches, and do not wait for those that are running."""
        self._pool.shutdown(wait=False, cancel_futures=True)

    @property
    def reading_processes(self) -> int:
        return reading_processes(self.threads, self._resources.limit_bytes)

    def map_runs(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Search several runs at once, so that the serial steps of one overlap with the batches of another."""
        return on_threads(function, items, self.runs_at_once)

    @property
    def runs_at_once(self) -> int:
        return min(self.threads, _MOST_RUNS_AT_ONCE)

    def search(self, jobs: Sequence[Job], advance: Callable[[float], None]) -> list[pl.DataFrame]:
        """The matches of each job, by group, charge and mass. A job must not be empty, nor hold a row twice."""
        opened = [self._open(job) for job in jobs]
        advance(sum(each.job.table.height - len(each.rows) for each in opened))
        # Callers on several threads can share a whole index, but would take slices from each other.
        with nullcontext() if self._is_whole else self._slice_lock:
            slices, which = self._plan(opened)
            for number, blocks in enumerate(slices):
                size = self._batch_size(
                    sum(int((slice_of_row == number).sum()) for slice_of_row in which),
                    all(_is_closed(job.searcher) for job in jobs),
                )
                self._run(
                    partial(self._search_batch, each, rows, blocks, len(slices) > 1, advance)
                    for each, slice_of_row in zip(opened, which, strict=True)
                    for rows in _batches(each.job.table, each.rows[slice_of_row == number], size)
                )
        order = ("group", "charge", "mass_da")
        return [pl.concat(each.found).sort(order, maintain_order=True) for each in opened]

    @property
    def _budget(self) -> Budget:
        """The memory budget of the process that holds the index."""
        return self._worker_budget or self._own_budget

    @property
    def _is_whole(self) -> bool:
        return self._slicer.is_whole(self._budget.peptides)

    @property
    def batches_at_once(self) -> int:
        """Two batches for each thread, so that no thread waits for its next one."""
        threads = self.cluster.threads if self.cluster else self.threads
        return min(2 * max(threads, 1), MOST_BATCHES_AT_ONCE)

    def _batch_size(self, row_count: int, is_closed: bool) -> int:
        """A few precursors, as of a pilot search, come in smaller batches so that every thread gets some."""
        large = _CLOSED_FACTOR * _BATCH_SIZE
        if is_closed and row_count >= large * _FEWEST_LARGE_BATCHES * self.batches_at_once:
            return large
        if self.threads == 1 or self.cluster:
            return _BATCH_SIZE
        return min(max(math.ceil(row_count / self.batches_at_once), _SMALLEST_BATCH), _BATCH_SIZE)

    @cached_property
    def space_key(self) -> bytes:
        """A digest of the code and the database."""
        proteome = self.space.proteome
        return fingerprint(code_digest(), pl.__version__, index_key(proteome), proteome.variants)

    def _open(self, job: Job) -> _OpenJob:
        """Take over what earlier attempts finished, and leave out precursors far from any peptide."""
        ranges = self._slicer.block_ranges(job.searcher.window, job.table["mass_da"].to_numpy())
        is_left = self._slicer.counts(ranges) > 0
        if not is_left.any():  # one is searched even so, for the columns of the empty result
            is_left[job.table["mass_da"].to_numpy().argmin()] = True
        key, found = b"", []
        if checkpoints := self._resources.checkpoints:
            key = fingerprint(self.space_key, job.precursors.run.name, job.table, job.searcher)
            for rows, spectra_key, matches in checkpoints.finished(key):
                if is_left[rows].all() and spectra_key == fingerprint(job.precursors.fetch(job.table[rows])):
                    is_left[rows] = False
                    found.append(matches)
        return _OpenJob(job, key, np.flatnonzero(is_left), found)

    def _plan(self, opened: Sequence[_OpenJob]) -> tuple[list[range], list[I64]]:
        """The slices, and for each job the slice of each of its rows."""
        slicer, alike = self._slicer, [np.zeros(len(each.rows), np.int64) for each in opened]
        if self._is_whole or not any(len(each.rows) for each in opened):
            return [slicer.whole], alike
        ranges = np.concatenate([each.block_ranges(slicer) for each in opened])
        # An index for all the precursors of the runs serves a pilot and the passes after it.
        self._reachable = slicer.covering(self._reachable, ranges)
        for job in (each.job for each in opened):
            mass_da = np.append(job.precursors.table["mass_da"].to_numpy(), job.precursors.later_masses_da)
            ends_da = np.array([mass_da.min() - _USUAL_WIDTH_DA, mass_da.max() + _USUAL_WIDTH_DA])
            self._reachable = slicer.covering(
                self._reachable, slicer.block_ranges(job.searcher.window, ends_da)
            )
        budget = self._budget  # read once, since another run may begin or end meanwhile
        if slicer.count(self._reachable) <= budget.peptides:
            return [self._reachable], alike
        budget.check(int(slicer.counts(ranges).max()))
        slices, which = slicer.plan(ranges, budget.peptides)
        return slices, np.split(which, np.cumsum([len(each.rows) for each in opened])[:-1])

    def _run(self, tasks: Iterable[Callable[[], None]]) -> None:
        running: set[Future[None]] = set()
        for task in tasks:
            while len(running) >= self.batches_at_once:
                running = _still_running(running)
            running.add(self._pool.submit(task))
        while running:
            running = _still_running(running)

    def _search_batch(
        self, each: _OpenJob, rows: I64, blocks: range, is_one_of_many: bool, advance: Callable[[float], None]
    ) -> None:
        spectra = each.job.precursors.fetch(each.job.table[rows])
        batch = each.job.searcher, blocks, is_one_of_many, spectra
        matches = (
            self.cluster.call(Workers._search_here, *batch) if self.cluster else self._search_here(*batch)
        )
        if checkpoints := self._resources.checkpoints:
            checkpoints.keep(each.key, Finished(rows, fingerprint(spectra), matches))
        each.found.append(matches)
        advance(len(rows))

    def _search_here(
        self, searcher: Searcher | Screener, blocks: range, is_one_of_many: bool, spectra: Spectra
    ) -> pl.DataFrame:
        return searcher.search(self.space, self._slices.index(blocks, is_one_of_many), spectra)


def _workers_on(space: SearchSpace, index_cache: str | None, host: Host) -> Workers:
    """The threads of one worker process of a cluster. They share its index, for batches and for whole runs."""
    folder = None if index_cache is None else Path(index_cache)
    resources = Resources(
        limit_bytes=host.limit_bytes, index_cache=folder, spill=host.folder, holder="a worker"
    )
    return Workers(space, host.threads, resources)


def on_threads(function: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> Iterator[Outcome]:
    """The outcomes in the order of the items. After an error or an interrupt, no further item is begun."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # `with` would keep Ctrl-C waiting


def _is_closed(searcher: Searcher | Screener) -> bool:
    return isinstance(searcher, Screener) or isinstance(searcher.candidates, Unshifted)


def _batches(table: pl.DataFrame, rows: I64, size: int) -> Iterator[I64]:
    """Split rows into batches of one mass grid. Neighbouring masses share candidates in the processor's cache.

    The heaviest come first: they take longest, and at the end would leave the other threads waiting.
    """
    # The hypotheses of one group and charge stay adjacent, since they can share their ladders.
    near_da = table.select(
        pl.when(pl.col("window_da").is_null()).then(STATED_DA).otherwise("mass_da")
    ).to_series()
    rows = rows[np.lexsort((table["group"].to_numpy()[rows], near_da.to_numpy()[rows]))]
    is_fine = table["fine_grid"].to_numpy()[rows]
    for part in (rows[is_fine], rows[~is_fine]):
        if len(part):
            yield from reversed(np.array_split(part, math.ceil(len(part) / size)))


def _still_running(futures: set[Future[None]]) -> set[Future[None]]:
    """Wait a while for one to end, and raise its error. `wait` alone overlooks futures cancelled in the queue."""
    wait(futures, timeout=1, return_when=FIRST_COMPLETED)
    done = {future for future in futures if future.done()}
    for future in done:
        future.result()
    return futures - done
