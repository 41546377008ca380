"""Tasks on a Dask cluster. The database travels with them, so no file system need be shared."""

import asyncio
import hashlib
import pickle
import textwrap
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from pepchord.errors import InputError
from pepchord.execution.checkpoints import code_digest
from pepchord.execution.memory import Budget
from pepchord.progress import Progress

Outcome = TypeVar("Outcome")

# Each batch in progress holds a thread of the client and a megabyte or two of peaks.
MOST_BATCHES_AT_ONCE = 512

_CONNECTING_S = 10
_RECOUNT_S = 5
# Dask pauses a worker that passes 80% of its limit, and could not free an index to wake it.
_WORKER_SHARE = 0.75


class Cluster:
    """A connection to a scheduler, for one search."""

    def __init__(self, address: str, progress: Progress) -> None:
        try:
            import distributed
        except ImportError:
            remedy = "Run: pip install distributed"
            raise InputError("--scheduler needs Dask distributed", remedy) from None
        remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        if not address.strip():
            raise InputError("The scheduler's address is empty", remedy)
        try:
            self._client = distributed.Client(address, timeout=_CONNECTING_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a scheduler at {address} ({error})", remedy) from None
        self._progress, self._lost = progress, (distributed.KilledWorker, CancelledError, OSError)
        self._threads, self._counted_at = 0, -float("inf")

    def close(self) -> None:
        # After losing its scheduler the client closes itself, and the two can trip over each other.
        with suppress(asyncio.CancelledError, CancelledError, OSError, RuntimeError):
            self._client.close()

    def share(self, make: Callable[["Host"], object], limit_bytes: int | None) -> None:
        """Each worker process calls `make` once, and hands what it returns to the functions of `call`.

        It is sent as a task's result, which the scheduler can restore if its workers die.
        """
        packed = pickle.dumps((make, limit_bytes), protocol=5)
        self._key = hashlib.sha256(packed).hexdigest()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._packed = self._client.submit(bytes, packed, key=f"pepchord-database-{self._key}")

    def budget(self, limit_bytes: int | None, residues: int) -> Budget:
        """The memory budget of the worker that has the least. `limit_bytes` is the user's limit for each."""
        if not self._workers():
            self._progress.note("Waiting for the cluster's first worker.")
        while not (workers := self._workers()):
            time.sleep(0.5)
        budgets = []
        for worker in workers:
            least = _least_bytes(limit_bytes, worker["memory_limit"]) or 2**62
            budgets.append(Budget(least, worker["nthreads"], residues, holder="a worker"))
        return min(budgets, key=lambda budget: budget.peptides)

    @property
    def threads(self) -> int:
        """The cluster's threads. They are counted again now and then, since workers may join or leave."""
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._threads = sum(worker["nthreads"] for worker in self._workers())
            self._counted_at = time.monotonic()
        return self._threads

    @property
    def worker_count(self) -> int:
        return len(self._workers())

    def call(self, function: Callable[..., Outcome], *arguments: object) -> Outcome:
        # Pickled here, so that Dask does not look into it for tasks, and a worker checks its code before reading it.
        task = pickle.dumps((function, arguments), protocol=5)
        with self._explaining_failure():
            future = self._client.submit(run_task, code_digest(), self._key, self._packed, task, pure=False)
            outcome: Outcome = future.result()
        return outcome

    def _workers(self) -> list[dict[str, Any]]:
        with self._explaining_failure():
            # In some versions of Dask, `scheduler_info` may return a copy that lists only five workers.
            return list(self._client.sync(self._client.scheduler.identity)["workers"].values())

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:
            # Dask tells of a lost scheduler by several kinds of error.
            if self._client.status == "running" and not isinstance(error, self._lost):
                raise
            reason = textwrap.shorten(f"{type(error).__name__}: {error}", 250)
            raise InputError(
                f"The cluster failed ({reason})",
                "See the logs of its scheduler and workers, then run the same command with --resume.",
            ) from error


@dataclass(frozen=True)
class Host:
    """What a worker process has to work with."""

    threads: int
    limit_bytes: int | None
    folder: Path


def _least_bytes(limit_bytes: int | None, dask_limit_bytes: int | None) -> int | None:
    return min(filter(None, (limit_bytes, int(_WORKER_SHARE * (dask_limit_bytes or 0)))), default=None)


# The rest runs on the workers. Dask drops idle copies of a task's result, so the index is held by the process instead.
_shared: dict[str, Any] = {}
_lock = threading.Lock()


def run_task(code: str, key: str, packed: bytes, task: bytes) -> Any:
    from distributed import get_worker

    if code != code_digest():
        raise InputError("A worker has another version of pepchord", "Install the same one everywhere.")
    with _lock:
        if key not in _shared:
            _shared.clear()
            threadpool_limits(1)  # as on the client, since BLAS rounds differently on several threads
            (make, limit_bytes), worker = pickle.loads(packed), get_worker()
            limit_bytes = _least_bytes(limit_bytes, worker.memory_manager.memory_limit)
            _shared[key] = make(Host(worker.state.nthreads, limit_bytes, Path(worker.local_directory)))
        shared = _shared[key]
    function, arguments = pickle.loads(task)
    return function(shared, *arguments)
