"""The ladders of 32 precursors side by side, so that one pass over a peptide's bonds scores it on all of them.

This is the first, rough score of a search with a mass shift. A bond that lies before the shift has its prefix ions
at their own mass. Its suffix ions carry the shift, but they are the prefix's complement in the precursor, so they
too can be listed by the prefix's mass, whatever the shift weighs. The same holds for the suffix of a bond after it.

                           listed by prefix mass            listed by suffix mass
    bond before the shift  _LACKS: b, and y with the shift  _HOLDS: y with a remnant
    bond after the shift   _HOLDS: b with a remnant         _LACKS: y, and b with the shift

Only MS2 scans count here, and labile modifications count as stable. So that the bank fits the processor's cache,
each of its bins holds the best of four cells of the fine grid.
"""

from typing import Any, NamedTuple

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.kernels.arrays import F64, I8, I16, I64, U8, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import SCORES_PER_VECTOR, add, any_positive, load, load_bytes
from pepchord.scoring.evidence import COLLISION, ELECTRON, PREFIX, SUFFIX
from pepchord.scoring.grid import FINE
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import ScoringArrays, cells_needed, cells_of, fill_ladders
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import ShiftKind, cost_of

PRECURSORS_PER_BANK = SCORES_PER_VECTOR
# A bank holds signed bytes, so it counts in quarters of a bit to reach as far as a ladder does.
BANK_UNITS_PER_BIT = UNITS_PER_BIT // 2
# Lower than any peptide can score, and high enough that adding such a score to it cannot overflow 16 bits.
RULED_OUT = -16000
# Masses are summed as whole numbers, in parts of a bin with this many binary places.
_PLACES = 20
_LACKS, _HOLDS = 0, PRECURSORS_PER_BANK
_BIN_BYTES = 2 * PRECURSORS_PER_BANK  # one line of the processor's cache
# A shift that may be nowhere enters as a remnant of no mass, with this share.
_NOWHERE_SHARE = 0.5


class _Forms(NamedTuple):
    """Where a fragment that holds the shift's residue may be found."""

    channel: I64
    is_intact: I64
    remnant_cells: I64
    cost: I64


class LadderBank:
    """A bank for some precursors of a batch, which `fill` replaces."""

    def __init__(self, prepared: PreparedBatch, kind: ShiftKind, total_da: F64, heaviest_da: float) -> None:
        """`total_da` are the precursors' neutral masses. No peptide that is scored may exceed `heaviest_da`."""
        grid = prepared.arrays.grid
        self._prepared, self._total_da = prepared, total_da
        self._arrays = prepared.arrays_for(total_da.max())
        self._bin_shift = 2 if grid == FINE else 0
        self.parts_per_da = grid.cells_per_da * 2.0 ** (_PLACES - self._bin_shift)
        self.half_cell = 1 << _PLACES - self._bin_shift - 1
        forms = [(ELECTRON, True, 0.0, 1.0), (COLLISION, True, 0.0, kind.intact)]
        forms += [(COLLISION, False, mass_da, share) for mass_da, share in kind.remnants]
        forms += [(each, False, 0.0, _NOWHERE_SHARE) for each in (COLLISION, ELECTRON) if kind.nowhere]
        rows = [
            (channel, is_intact, round(mass_da * grid.cells_per_da), cost_of(share))
            for channel, is_intact, mass_da, share in forms
            if share > 0
        ]
        self._forms = _Forms(*np.ascontiguousarray(np.array(rows, np.int64).T))
        self._sums = np.zeros((2, 2, cells_needed(grid, total_da.max()) + 4), np.int16)
        size = 2 * self._bin_count(heaviest_da) * _BIN_BYTES
        memory = np.empty(size + _BIN_BYTES, np.int8)
        self._memory = memory[-memory.ctypes.data % _BIN_BYTES :][:size]

    def fill(self, precursors: range, heaviest_da: float) -> I8:
        """The scores, as (sides, bins * _BIN_BYTES), for peptides of up to `heaviest_da`."""
        arrays, bin_count = self._arrays, self._bin_count(heaviest_da)
        scores = self._memory[: 2 * bin_count * _BIN_BYTES].reshape(2, -1)
        scores.fill(0)
        block_shift = arrays.grid.block_shift - self._bin_shift
        miss = np.zeros((2, (bin_count >> block_shift) + 1, _BIN_BYTES), np.int16)
        _add_precursors(
            arrays,
            self._prepared.is_ms2,
            self._forms,
            precursors.start,
            self._total_da[precursors],
            self._bin_shift,
            self._sums,
            scores,
            miss,
        )
        _subtract_misses(scores, np.minimum((miss + 1) // 2, 127).astype(np.int8), block_shift)
        return scores

    def _bin_count(self, heaviest_da: float) -> int:
        return cells_needed(self._arrays.grid, heaviest_da) >> self._bin_shift


@lean
def _add_precursors(
    arrays: ScoringArrays,
    is_ms2: Bool,
    forms: _Forms,
    first: int,
    total_da: F64,
    bin_shift: int,
    sums: I16,
    scores: I8,
    miss: I16,
) -> None:
    """Give each precursor from `first` on its column of gains in `scores`, and of misses in `miss`."""
    offsets, ladders = arrays.hypotheses.scan_charge_offsets, arrays.ladders
    for column, mass_da in enumerate(total_da):
        fill_ladders(arrays, first + column, mass_da)
        cell_count, total = cells_needed(arrays.grid, mass_da), cells_of(arrays.grid, mass_da - WATER_DA)
        for slot in range(offsets[first + column + 1] - offsets[first + column]):
            for side in range(2 * is_ms2[offsets[first + column] + slot]):
                for block in range(miss.shape[1]):
                    cost = ladders.miss[slot, side, min(block, cell_count >> arrays.grid.block_shift)]
                    miss[side, block, _LACKS + column] += cost
                    miss[side, block, _HOLDS + column] += cost
                for channel in range(2):
                    if ladders.has_channel[slot, channel]:
                        gains = ladders.gain[slot, channel, side, :cell_count]
                        _add_gains(gains, forms, channel, side, total, sums)
        for side in range(2):
            for half, start in enumerate((_LACKS, _HOLDS)):
                _move_to_bins(sums[side, half, :cell_count], bin_shift, scores[side, start + column :])


@inline
def _add_gains(gains: U8, forms: _Forms, channel: int, side: int, total: int, sums: I16) -> None:
    """Add one ladder to `sums`, which is (sides, _LACKS and _HOLDS, cells). The precursor has `total` cells."""
    for start in range(0, len(gains), SCORES_PER_VECTOR):
        stop = min(start + SCORES_PER_VECTOR, len(gains))
        if stop < len(gains) and not any_positive(load_bytes(gains, start)):
            continue
        for cell in range(start, stop):
            gain = gains[np.uint64(cell)]
            if gain == 0:
                continue
            sums[side, 0, cell] += gain
            for form in range(len(forms.cost)):
                is_intact = forms.is_intact[form]
                at = total - cell if is_intact else cell - forms.remnant_cells[form]
                if forms.channel[form] == channel and 0 <= at < len(gains):
                    sums[side ^ is_intact, 1 - is_intact, at] += max(gain - forms.cost[form], 0)


@inline
def _move_to_bins(sums: I16, bin_shift: int, column: I8) -> None:
    """Keep the best cell of each bin, and leave `sums` empty for the next precursor."""
    for start in range(0, len(sums), SCORES_PER_VECTOR):
        stop = min(start + SCORES_PER_VECTOR, len(sums))
        if stop < len(sums) and not any_positive(load(sums, start)):
            continue
        for cell in range(start, stop):
            gain = sums[np.uint64(cell)]
            if gain:
                at = (cell >> bin_shift) * _BIN_BYTES
                if at < len(column):
                    column[at] = max(column[at], min(gain >> 1, 127))
                sums[cell] = 0


@lean
def _subtract_misses(scores: I8, miss: I8, block_shift: int) -> None:
    for side in range(2):
        for bin_ in range(scores.shape[1] // _BIN_BYTES):
            line, cost = scores[side, bin_ * _BIN_BYTES :], miss[side, bin_ >> block_shift]
            for column in range(_BIN_BYTES):
                line[column] -= cost[column]


@inline
def add_bond(scores: I8, prefix: int, suffix: int, before: Any, after: Any) -> tuple[Any, Any]:
    """Add a bond to two registers of scores: that with the shift still to come, and that with the shift passed.

    `prefix` and `suffix` are the masses of its fragments' residues, in `parts_per_da`, plus `half_cell`.
    """
    at_prefix = PREFIX * scores.shape[1] + (prefix >> _PLACES) * _BIN_BYTES
    at_suffix = SUFFIX * scores.shape[1] + (suffix >> _PLACES) * _BIN_BYTES
    return (
        add(before, add(load_bytes(scores, at_prefix + _LACKS), load_bytes(scores, at_suffix + _HOLDS))),
        add(after, add(load_bytes(scores, at_prefix + _HOLDS), load_bytes(scores, at_suffix + _LACKS))),
    )
