"""Peptide indexes on disk, in blocks of mass, so that one copy serves any way of slicing them."""

import hashlib
import inspect
import itertools
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from pepchord.database.digest import HEAVIEST_DA, Peptides, blank_peptides
from pepchord.database.parts import in_parts
from pepchord.database.proteome import Proteome
from pepchord.kernels.arrays import I64, offsets_of
from pepchord.kernels.jit import source_digest

BLOCK_DA = 16
BYTES_PER_PEPTIDE = sum(column.itemsize for column in blank_peptides(0))

_FORMAT = b"pepchord index block, version 1\n"
_STALE_DRAFT_S = 3600


def block_offsets(proteome: Proteome) -> I64:
    """In the whole index, block i is `offsets[i]:offsets[i + 1]`, and starts at `i * BLOCK_DA`."""
    return offsets_of(np.add.reduceat(proteome.count_by_da, np.arange(0, HEAVIEST_DA, BLOCK_DA)))


def build_blocks(proteome: Proteome, blocks: range, threads: int = 1) -> Peptides:
    low_da = blocks.start * BLOCK_DA
    counts = proteome.count_by_da[low_da : blocks.stop * BLOCK_DA]
    return in_parts(lambda start, stop: proteome.index(low_da + start, low_da + stop), counts, threads)


def index_key(proteome: Proteome) -> str:
    """A digest of all that decides an index: the proteins, the digestion and the code that builds it."""
    digest = hashlib.sha256(source_digest(Path(inspect.getfile(Proteome))).encode())
    for part in (
        proteome.residues,
        proteome.is_decoy,
        proteome.needs_decoy,
        proteome.modifiable_leucines,
        *proteome.digestion,
    ):
        digest.update(hashlib.sha256(np.ascontiguousarray(part).data).digest())
    return digest.hexdigest()[:32]


class IndexCache:
    """One file for each block. Each appears by a rename and carries a checksum, so none needs a lock.

    A block that is missing, damaged or cannot be written is built: the cache never fails a search.
    """

    def __init__(self, root: Path, proteome: Proteome, threads: int = 1) -> None:
        self._proteome, self._offsets, self._threads = proteome, block_offsets(proteome), threads
        self._folder = root / index_key(proteome)
        for draft in self._folder.glob("*.draft"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _STALE_DRAFT_S:
                    draft.unlink()

    def index(self, blocks: range) -> Peptides:
        filled = [block for block in blocks if self._offsets[block + 1] > self._offsets[block]]
        stretches = [
            (is_kept, list(stretch))
            for is_kept, stretch in itertools.groupby(
                filled, lambda block: os.access(self._path(block), os.R_OK)
            )
        ]
        if any(is_kept for is_kept, _ in stretches):
            for is_kept, stretch in stretches:
                if not is_kept:
                    self._build(range(stretch[0], stretch[-1] + 1))
            index = blank_peptides(int(self._offsets[blocks.stop] - self._offsets[blocks.start]))
            if all(self._read(block, self._part(index, blocks, block)) for block in filled):
                return index
            del index
        return self._build(blocks)

    def _build(self, blocks: range) -> Peptides:
        index = build_blocks(self._proteome, blocks, self._threads)
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            for block in blocks:
                if len((part := self._part(index, blocks, block)).start):
                    self._write(block, part)
        return index

    def _path(self, block: int) -> Path:
        return self._folder / f"{block * BLOCK_DA:05}.block"

    def _part(self, index: Peptides, blocks: range, block: int) -> Peptides:
        start, stop = self._offsets[block : block + 2] - self._offsets[blocks.start]
        return Peptides._make(column[start:stop] for column in index)

    def _seal(self, block: int, part: Peptides) -> bytes:
        checksum = 0
        for column in part:
            checksum = crc32(column.data, checksum)
        return _FORMAT + f"{self._folder.name} {block} {checksum}\n".encode()

    def _read(self, block: int, into: Peptides) -> bool:
        try:
            with self._path(block).open("rb") as file:
                for column in into:
                    file.readinto(column.data)
                return file.read() == self._seal(block, into)
        except OSError:
            return False

    def _write(self, block: int, part: Peptides) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        try:
            with draft.open("wb") as file:
                file.writelines([*(column.data for column in part), self._seal(block, part)])
            draft.replace(self._path(block))
        finally:
            draft.unlink(missing_ok=True)
