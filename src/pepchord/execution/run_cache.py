"""What a search found in each run, kept in one file for each, so that no run is searched twice.

A file is a ZIP archive of Parquet tables and one JSON entry, followed by a checksum. Reading it runs no code.
"""

import hashlib
import io
import json
import threading
import uuid
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from pepchord.formats.spectra.run_files import files_of_run
from pepchord.progress import Progress
from pepchord.results.spill import as_parquet

_FORMAT = b"pepchord searched run, version 2"
_FACTS = "facts.json"
_CHECKSUM_BYTES = 32


def pack(tables: Mapping[str, pl.DataFrame | None], facts: Mapping[str, Any]) -> bytes:
    """Tables that are None or have no column are left out."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = _FORMAT
        archive.writestr(
            _FACTS, json.dumps(facts, default=lambda value: value.tolist()), zipfile.ZIP_DEFLATED, 1
        )
        for name, table in tables.items():
            if table is not None and table.width:
                archive.writestr(f"{name}.parquet", as_parquet(table))
    return packed.getvalue()


def unpack(packed: bytes) -> tuple[dict[str, bytes], dict[str, Any]]:
    """Each table as a Parquet file, and the facts."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        names = [entry.removesuffix(".parquet") for entry in archive.namelist() if entry != _FACTS]
        return {name: archive.read(f"{name}.parquet") for name in names}, json.loads(archive.read(_FACTS))


def file_digest(path: Path) -> bytes:
    """Of a run's file, or of the files that are read in its folder."""
    digests = b""
    for part in files_of_run(path):
        with part.open("rb") as file:
            digests += hashlib.file_digest(file, "sha256").digest()
    return digests


class RunCache:
    """A file is named by a digest of all that decides its content, and appears by a rename, so none needs a lock.

    One that is damaged counts as missing, and one that cannot be written is done without.
    """

    def __init__(self, folder: Path, is_read: bool, progress: Progress) -> None:
        self._folder, self._is_read, self._progress = folder, is_read, progress
        self._first_failure = threading.Lock()

    def get(self, key: bytes) -> bytes | None:
        if not self._is_read:
            return None
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        packed, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
        return packed if checksum == _checksum(key, packed) else None

    def keep(self, key: bytes, packed: bytes) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(packed + _checksum(key, packed))
            draft.replace(self._path(key))
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            if self._first_failure.acquire(blocking=False):
                self._progress.note(
                    f"Cannot keep a searched run in {self._folder} ({error.strerror}); going on."
                )

    def _path(self, key: bytes) -> Path:
        return self._folder / f"{key.hex()[:32]}.run"


def _checksum(key: bytes, packed: bytes) -> bytes:
    return hashlib.sha256(_FORMAT + key + packed).digest()
