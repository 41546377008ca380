"""Working through the index in slices of mass, each a range of its blocks.

A precursor is searched once, in a slice that holds every peptide that it could be. Slices therefore overlap,
and no result depends on where they end.
"""

import math
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

import numpy as np

from pepchord.database.cache import BLOCK_DA, BYTES_PER_PEPTIDE, IndexCache, block_offsets, build_blocks
from pepchord.database.digest import Peptides
from pepchord.database.proteome import Proteome
from pepchord.kernels.arrays import F64, I64
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow

# Up to this size an index is built whole, which can begin before any precursor is known.
_SMALL_PEPTIDES = 10_000_000
_ROUNDING_DA = 0.001


class Slicer:
    """Decides which slices of a proteome's index are built."""

    def __init__(self, proteome: Proteome) -> None:
        self._offsets = block_offsets(proteome)
        added_da = proteome.variants.table.combination_da
        self._added_da = added_da.min() - _ROUNDING_DA, added_da.max() + _ROUNDING_DA
        self.whole = range(len(self._offsets) - 1)

    def count(self, blocks: range) -> int:
        return int(self._offsets[blocks.stop] - self._offsets[blocks.start])

    def is_whole(self, most_peptides: int) -> bool:
        return self.count(self.whole) <= min(most_peptides, _SMALL_PEPTIDES)

    def block_ranges(self, window: PrecursorWindow, mass_da: F64) -> I64:
        """The start and stop of the blocks that hold each precursor's candidates: (precursors, 2)."""
        low_da, high_da = window.span_da(mass_da)
        bounds = np.column_stack([low_da - self._added_da[1], high_da - self._added_da[0] + BLOCK_DA])
        return np.asarray(np.clip(bounds // BLOCK_DA, 0, self.whole.stop), np.int64)

    def counts(self, ranges: I64) -> I64:
        return self._offsets[ranges[:, 1]] - self._offsets[ranges[:, 0]]

    def covering(self, blocks: range, ranges: I64) -> range:
        """The smallest range of index blocks that covers `blocks` and all of `ranges`."""
        start, stop = int(ranges[:, 0].min()), int(ranges[:, 1].max())
        return range(min(start, blocks.start), max(stop, blocks.stop)) if blocks else range(start, stop)

    def narrowest(self, width_da: float) -> int:
        """How many peptides a slice must hold for a window of this width, wherever it falls."""
        blocks = math.ceil((width_da + self._added_da[1] - self._added_da[0]) / BLOCK_DA) + 1
        start = np.arange(self.whole.stop)
        return int(self.counts(np.column_stack([start, np.minimum(start + blocks, self.whole.stop)])).max())

    def plan(self, ranges: I64, most_peptides: int) -> tuple[list[range], I64]:
        """The fewest slices of at most `most_peptides` that cover `ranges`, and the slice of each range."""
        slices: list[range] = []
        which = np.full(len(ranges), -1)
        while (is_left := which < 0).any():
            start = int(ranges[is_left, 0].min())
            is_served = is_left & (self._offsets[ranges[:, 1]] - self._offsets[start] <= most_peptides)
            which[is_served] = len(slices)
            slices.append(range(start, int(ranges[is_served, 1].max())))
        return slices, which


class IndexSliceCache:
    """The one slice that a process holds at a time.

    Without an `index_cache`, slices are set aside in `spill`, so that a later pass reads them back.
    """

    def __init__(
        self, space: SearchSpace, index_cache: Path | None, spill: Path | None, threads: int
    ) -> None:
        self._space, self._spill, self._threads = space, spill, threads
        self._cache = IndexCache(index_cache, space.proteome, threads) if index_cache else None
        self._lock = threading.Lock()
        self._blocks = range(0)
        self._index: Peptides | None = None

    def index(self, blocks: range, is_one_of_many: bool = False) -> Peptides:
        """An index of these blocks, and perhaps of more."""
        with self._lock:
            if self._index is None or blocks.start < self._blocks.start or blocks.stop > self._blocks.stop:
                self._index = None
                if is_one_of_many and self._spill and not self._cache:
                    self._cache = self._spilling_cache(self._spill)
                if self._cache:
                    self._index = self._cache.index(blocks)
                else:
                    self._index = build_blocks(self._space.proteome, blocks, self._threads)
                self._blocks = blocks
            return self._index

    def _spilling_cache(self, parent: Path) -> IndexCache | None:
        """A temporary cache on disk, or None if that might leave too little space for the results."""
        try:
            parent.mkdir(parents=True, exist_ok=True)
            index_bytes = BYTES_PER_PEPTIDE * self._space.proteome.count_by_da.sum()
            if shutil.disk_usage(parent).free < 2 * index_bytes:
                return None
            folder = Path(tempfile.mkdtemp(dir=parent))
        except OSError:
            return None
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return IndexCache(folder, self._space.proteome, self._threads)
