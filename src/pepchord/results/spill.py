"""A study's tables wait in temporary files as Parquet, and are read from there as lazy frames."""

import io
import math
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from pepchord.kernels.arrays import F32
from pepchord.results import lazy

# A sort writes to at most this many files at once. With more batches than this, it takes a further pass.
_MOST_RANGES = 64


def as_parquet(frame: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    frame.write_parquet(content, compression="lz4", statistics=False)
    return content.getvalue()


class InMemory:
    """Keeps things as they are, for a search that is small enough."""

    def keep(self, frame: pl.DataFrame) -> pl.LazyFrame:
        return frame.lazy()

    def keep_matrix(self, matrix: F32) -> Callable[[], F32]:
        """The matrix has its columns one after another in memory, as Polars gives it."""
        return lambda: matrix


class OnDisk(InMemory):
    """Keeps things in one file without a name, which vanishes with the last frame that reads it or with the process.

    Named files would be left behind by a job that is killed, and a large study's take tens of gigabytes.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pepchord-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def keep(self, frame: pl.DataFrame) -> pl.LazyFrame:
        return self.keep_parquet(as_parquet(frame)) if frame.width else frame.lazy()

    def keep_parquet(self, content: bytes) -> pl.LazyFrame:
        read = self.keep_bytes(content)

        def source(
            columns: list[str] | None, condition: pl.Expr | None, most_rows: int | None, _: int | None
        ) -> Iterator[pl.DataFrame]:
            frame = pl.read_parquet(read(), columns=columns, n_rows=most_rows)
            yield frame if condition is None else frame.filter(condition)

        return register_io_source(source, schema=pl.read_parquet_schema(content), is_pure=True)

    def keep_matrix(self, matrix: F32) -> Callable[[], F32]:
        read, shape = self.keep_bytes(matrix.tobytes("F")), matrix.shape
        return lambda: np.frombuffer(read(), np.float32).reshape(shape, order="F")

    def keep_bytes(self, content: bytes) -> Callable[[], bytes]:
        with self._lock:
            try:
                start = self._file.seek(0, io.SEEK_END)
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                error.filename = tempfile.gettempdir()
                error.add_note(
                    "A study's tables are kept there. Free some space, or set TMPDIR to another folder, and give "
                    "the same command with --resume."
                )
                raise
        return partial(self._read, start, len(content))

    def _read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


def store_for(row_count: int) -> InMemory:
    return OnDisk() if row_count > lazy.BATCH_ROWS else InMemory()


def in_rank_order(frames: Iterable[pl.DataFrame], ranks: range) -> Iterator[pl.DataFrame]:
    """The rows by their `rank`, in batches. Each of `ranks` must occur once.

    The rows are dealt into files by ranges of ranks, until a range is small enough to be sorted in memory.
    """
    if len(ranks) <= lazy.BATCH_ROWS:
        whole = pl.concat(frames, how="diagonal_relaxed")
        if not whole["rank"].is_sorted():
            whole = whole.rechunk()  # Rows are gathered several times faster from one chunk.
            whole = whole.sort("rank")
        yield whole
        return
    step = max(lazy.BATCH_ROWS, math.ceil(len(ranks) / _MOST_RANGES))
    files = [OnDisk() for _ in ranks[::step]]
    pieces: list[list[Callable[[], bytes]]] = [[] for _ in files]
    for frame in frames:
        numbered = frame.with_columns(range=(pl.col("rank") - ranks.start) // step)
        for piece in numbered.partition_by("range"):
            number = piece["range"][0]
            pieces[number].append(files[number].keep_bytes(as_parquet(piece.drop("range"))))
    del files  # so that each file vanishes once its pieces have been read
    for start in range(0, len(ranks), step):
        yield from in_rank_order(_read_in_batches(pieces.pop(0)), ranks[start : start + step])


def _read_in_batches(pieces: Iterable[Callable[[], bytes]]) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for read in pieces:
        if sum(each.height for each in held) >= lazy.BATCH_ROWS:
            yield pl.concat(held, how="diagonal_relaxed")
            held = []
        held.append(pl.read_parquet(read()))
    yield pl.concat(held, how="diagonal_relaxed")
