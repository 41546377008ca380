"""Where the parts of tables wait until they are read, and a sort that needs only one part in memory."""

import io
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32
from pepchord.results import parts
from pepchord.results.parts import PartedTable, compact_arrow, parted, resized

# A sort writes to at most this many files at once. With more parts than this, it takes a further pass.
_MOST_RANGES = 64


class PartStore:
    """Keeps everything in memory, as it is."""

    def keep(self, frame: pl.DataFrame) -> PartedTable:
        return parted(frame)

    def keep_whole(self, frame: pl.DataFrame) -> Callable[[], pl.DataFrame]:
        """For a frame that is read back only with all its columns."""
        return lambda: frame

    def keep_matrix(self, matrix: F32) -> Callable[[], F32]:
        """The matrix has its columns one after another in memory, as Polars gives it."""
        return lambda: matrix


class FileStore(PartStore):
    """An anonymous file, which vanishes with the last of its tables or with the process.

    It is read, not mapped, since mapped pages count as the process's memory. Nothing is compressed here, since that
    would take a third of a study's time on the client.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pepchord-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def keep(self, frame: pl.DataFrame) -> PartedTable:
        columns = {column.name: self.keep_whole(column.to_frame()) for column in frame}

        def read(names: Sequence[str]) -> pl.DataFrame:
            return pl.DataFrame([columns[name]().to_series() for name in names])

        return PartedTable(pl.DataFrame(schema=frame.schema), [read], [frame.height])

    def keep_whole(self, frame: pl.DataFrame) -> Callable[[], pl.DataFrame]:
        read = self._append(compact_arrow(frame))
        return lambda: pl.read_ipc_stream(read())

    def keep_matrix(self, matrix: F32) -> Callable[[], F32]:
        read, shape = self._append(matrix.tobytes("F")), matrix.shape
        return lambda: np.frombuffer(read(), np.float32).reshape(shape, order="F")

    def keep_arrow(self, content: bytes) -> PartedTable:
        """The table of an Arrow file, which is kept as compressed as it is."""
        read, schema = self._append(content), pl.read_ipc_schema(io.BytesIO(content))
        return PartedTable(
            pl.DataFrame(schema=schema), [lambda names: pl.read_ipc(read(), columns=list(names))]
        )

    def _append(self, content: bytes) -> Callable[[], bytes]:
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


def store_for(table: PartedTable) -> type[PartStore]:
    """The kind of store for what is made of a table. One part is in memory anyway."""
    return FileStore if len(table.readers) > 1 else PartStore


class RankSorter:
    """Puts rows in the order of their `rank`. Each of `ranks` must be added once."""

    def __init__(self, ranks: range, store: type[PartStore]) -> None:
        step = parts.PART_ROWS
        while step * _MOST_RANGES < len(ranks):
            step *= _MOST_RANGES
        self._store = store
        self._ranges = [(ranks[start : start + step], store()) for start in range(0, len(ranks) or 1, step)]
        self._pieces: list[list[Callable[[], pl.DataFrame]]] = [[] for _ in self._ranges]

    def add(self, frame: pl.DataFrame) -> None:
        frame = _by_rank(frame)
        for (ranks, store), pieces in zip(self._ranges, self._pieces, strict=True):
            start, stop = np.searchsorted(frame["rank"].to_numpy(), [ranks.start, ranks.stop]).tolist()
            if stop > start or not pieces:
                pieces.append(store.keep_whole(frame.slice(start, stop - start)))

    def sorted_parts(self) -> Iterator[pl.DataFrame]:
        """The space of each range of ranks is freed once it has been read."""
        while self._ranges:
            ranks, pieces = self._ranges.pop(0)[0], (read() for read in self._pieces.pop(0))
            if len(ranks) <= parts.PART_ROWS:
                yield _by_rank(pl.concat(pieces))
                continue
            finer = RankSorter(ranks, self._store)
            for part in resized(pieces, parts.PART_ROWS):
                finer.add(part)
            yield from finer.sorted_parts()


def _by_rank(frame: pl.DataFrame) -> pl.DataFrame:
    # Rows are gathered several times faster from one chunk.
    return frame if frame["rank"].is_sorted() else frame.rechunk()[frame["rank"].arg_sort()]
