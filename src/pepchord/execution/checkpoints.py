"""Finished batches, kept on disk so that a search that was stopped can go on.

A batch is used again only by a job with the same code, database, models and precursors, and only once its
spectra have proved the same, peak for peak. Names and dates of files play no part.
"""

import hashlib
import io
import pickle
import struct
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from isal.isal_zlib import crc32

from pepchord.kernels.arrays import I64
from pepchord.progress import Progress

# Within the work folder, for the runs of a study that are finished.
RUNS_FOLDER = "runs"

_FORMAT = b"pepchord finished batches, version 1\n"
# A record's header: fingerprints of the job and of the spectra, the row count, and the body's size and checksum.
_HEADER = struct.Struct("<32s32sIII")


@cache
def code_digest() -> str:
    """A digest of the package's code and of its shipped parameters."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.json")], key=Path.as_posix):
        # A clone that was made on Windows may have other line ends.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(*values: object) -> bytes:
    """A digest of the content of some values, the same in every process."""
    buffer = io.BytesIO()
    pickler = _ContentPickler(buffer, protocol=5)
    pickler.fast = True  # no memo, which would tell a shared object from two equal ones
    pickler.dump(values)
    return hashlib.sha256(buffer.getbuffer()).digest()


class _ContentPickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if isinstance(value, pl.DataFrame):
            # The hashes of rows differ between versions of Polars, so its version is part of every key.
            return str(value.schema), value.hash_rows().to_numpy().tobytes() if value.width else b""
        return sorted(map(repr, value)) if isinstance(value, set | frozenset) else None


class Finished(NamedTuple):
    rows: I64  # of the job's table
    spectra_key: bytes
    matches: pl.DataFrame


class Checkpoints:
    """Each attempt appends to a journal of its own in `folder`, and with `resumes` reads the earlier ones."""

    def __init__(self, folder: Path, resumes: bool, progress: Progress) -> None:
        self._earlier = sorted(folder.glob("*.journal"))
        self._journal = folder / f"{uuid.uuid4().hex}.journal"
        self._progress, self._lock, self._is_writable = progress, threading.Lock(), True
        has_earlier = bool(self._earlier) or (folder / RUNS_FOLDER).is_dir()
        if resumes and not has_earlier:
            progress.note("There is no unfinished search to resume, so this one starts from the beginning.")
        if has_earlier and not resumes:
            progress.note("Starting afresh. With --resume, the unfinished search for this --out would go on.")
            self._earlier = []

    @property
    def has_work(self) -> bool:
        """Whether this attempt or an earlier one has left a finished batch or run."""
        folder = self._journal.parent
        return any(folder.glob("*.journal")) or any(folder.glob(f"{RUNS_FOLDER}/*.run"))

    def keep(self, job_key: bytes, batch: Finished) -> None:
        body = io.BytesIO()
        body.write(batch.rows.astype("<i8").tobytes())
        batch.matches.write_ipc_stream(body)
        record = body.getvalue()
        row_count = len(batch.rows)
        header = _HEADER.pack(job_key, batch.spectra_key, row_count, len(record), crc32(record, row_count))
        with self._lock:
            if not self._is_writable:
                return
            try:
                self._journal.parent.mkdir(parents=True, exist_ok=True)
                with self._journal.open("ab") as file:
                    file.write((b"" if file.tell() else _FORMAT) + header + record)
            except OSError as error:
                self._is_writable = False
                self._progress.note(
                    f"Cannot keep any more finished work ({error.strerror}); going on without."
                )

    def finished(self, job_key: bytes) -> Iterator[Finished]:
        """The batches of a job that earlier attempts finished. Batches of different attempts may overlap."""
        for path, place in self._places.get(job_key, ()):
            try:
                with path.open("rb") as file:
                    file.seek(place)
                    _, spectra_key, row_count, size, checksum = _HEADER.unpack(file.read(_HEADER.size))
                    record = file.read(size)
            except OSError:
                continue
            if crc32(record, row_count) == checksum:
                rows = np.frombuffer(record, "<i8", row_count)
                yield Finished(rows, spectra_key, pl.read_ipc_stream(record[rows.nbytes :]))

    @cached_property
    def _places(self) -> dict[bytes, list[tuple[Path, int]]]:
        places = defaultdict(list)
        for path in self._earlier:
            with suppress(OSError), path.open("rb") as file:
                if file.read(len(_FORMAT)) != _FORMAT:
                    continue
                while len(header := file.read(_HEADER.size)) == _HEADER.size:
                    job_key, _, _, size, _ = _HEADER.unpack(header)
                    places[job_key].append((path, file.tell() - _HEADER.size))
                    file.seek(size, io.SEEK_CUR)
        return places
