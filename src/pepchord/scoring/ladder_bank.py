"""The ladders of 32 precursors side by side, so that one pass over a peptide's bonds scores it on all of them.

This is the first, rough score of a search with a mass shift. A bond that lies before the shift has its prefix ions
at their own mass. Its suffix ions carry the shift, but they are the prefix's complement in the precursor, so they
too can be listed by the prefix's mass, whatever the shift weighs. The same holds for the suffix of a bond after it.

                           listed by prefix mass            listed by suffix mass
    bond before the shift  _LACKS: b, and y with the shift  _HOLDS: y with a remnant
    bond after the shift   _HOLDS: b with a remnant         _LACKS: y, and b with the shift

Only MS2 scans count here, and labile modifications count as stable.
"""

from typing import Any, NamedTuple

import numpy as np

from pepchord.arrays import F64, I8, I16, I64, Bool
from pepchord.chemistry.masses import WATER_DA
from pepchord.jit import inline, lean
from pepchord.scoring.evidence import COLLISION, ELECTRON, PREFIX, SUFFIX
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import ScoringArrays, cells_needed, cells_of, fill_ladders
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import ShiftKind, cost_of
from pepchord.simd import SCORES_PER_VECTOR, add, load_bytes, maximum, spread

PRECURSORS_PER_BANK = SCORES_PER_VECTOR
# A bank holds signed bytes, so it counts in quarters of a bit to reach as far as a ladder does.
BANK_UNITS_PER_BIT = UNITS_PER_BIT // 2
# Lower than any peptide can score, and high enough that adding such a score to it cannot overflow 16 bits.
RULED_OUT = -16000
_LACKS, _HOLDS = 0, PRECURSORS_PER_BANK
_CELL_BYTES = 2 * PRECURSORS_PER_BANK  # one line of the processor's cache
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
        forms = [(ELECTRON, True, 0.0, 1.0), (COLLISION, True, 0.0, kind.intact)]
        forms += [(COLLISION, False, mass_da, share) for mass_da, share in kind.remnants]
        forms += [(each, False, 0.0, _NOWHERE_SHARE) for each in (COLLISION, ELECTRON) if kind.nowhere]
        rows = [
            (channel, is_intact, round(mass_da * grid.cells_per_da), cost_of(share))
            for channel, is_intact, mass_da, share in forms
            if share > 0
        ]
        self._forms = _Forms(*np.ascontiguousarray(np.array(rows, np.int64).T))
        size = 2 * cells_needed(grid, heaviest_da) * _CELL_BYTES
        memory = np.empty(size + _CELL_BYTES, np.int8)
        self._memory = memory[-memory.ctypes.data % _CELL_BYTES :][:size]

    def fill(self, precursors: range, heaviest_da: float) -> I8:
        """The scores, as (sides, cells * _CELL_BYTES), for peptides of up to `heaviest_da`."""
        grid = self._arrays.grid
        cell_count = cells_needed(grid, heaviest_da)
        scores = self._memory[: 2 * cell_count * _CELL_BYTES].reshape(2, -1)
        scores.fill(0)
        miss = np.zeros((2, (cell_count >> grid.block_shift) + 1, _CELL_BYTES), np.int16)
        for column, precursor in enumerate(precursors):
            total_da = self._total_da[precursor]
            _add_precursor(
                self._arrays, self._prepared.is_ms2, self._forms, precursor, total_da, column, scores, miss
            )
        _subtract_misses(scores, np.minimum((miss + 1) // 2, 127).astype(np.int8), grid.block_shift)
        return scores


@lean
def _add_precursor(
    arrays: ScoringArrays,
    is_ms2: Bool,
    forms: _Forms,
    precursor: int,
    total_da: float,
    column: int,
    scores: I8,
    miss: I16,
) -> None:
    """Add a precursor's gains to its column of `scores`, and its misses, in ladder units, to that of `miss`."""
    fill_ladders(arrays, precursor, total_da)
    ladders, first = arrays.ladders, arrays.hypotheses.scan_charge_offsets[precursor]
    cell_count, total = cells_needed(arrays.grid, total_da), cells_of(arrays.grid, total_da - WATER_DA)
    for slot in range(arrays.hypotheses.scan_charge_offsets[precursor + 1] - first):
        for side in range(2 * is_ms2[first + slot]):
            for block in range(miss.shape[1]):
                cost = ladders.miss[slot, side, min(block, cell_count >> arrays.grid.block_shift)]
                miss[side, block, _LACKS + column] += cost
                miss[side, block, _HOLDS + column] += cost
            for channel in range(2):
                gains = ladders.gain[slot, channel, side]
                for cell in range(cell_count * ladders.has_channel[slot, channel]):
                    if gains[cell] < 2:
                        continue
                    _add_gain(scores[side], cell, _LACKS + column, int(np.int64(gains[cell])))
                    for form in range(len(forms.cost)):
                        gain = (gains[cell] - forms.cost[form]) * (forms.channel[form] == channel)
                        if forms.is_intact[form]:
                            _add_gain(scores[1 - side], total - cell, _LACKS + column, gain)
                        else:
                            _add_gain(scores[side], cell - forms.remnant_cells[form], _HOLDS + column, gain)


@inline
def _add_gain(scores: I8, cell: int, column: int, gain: int) -> None:
    at = cell * _CELL_BYTES + column
    if gain > 1 and 0 <= at < len(scores):
        scores[at] = min(scores[at] + (gain >> 1), 127)


@lean
def _subtract_misses(scores: I8, miss: I8, block_shift: int) -> None:
    for side in range(2):
        for cell in range(scores.shape[1] // _CELL_BYTES):
            line, cost = scores[side, cell * _CELL_BYTES :], miss[side, cell >> block_shift]
            for column in range(_CELL_BYTES):
                line[column] -= cost[column]


@inline
def bank_scores(scores: I8, step: I64, site_cost: I16, length: int) -> Any:
    """A register with a peptide's score for each precursor, each with the shift on the site that suits it best.

    `step` holds the residues in cells. `site_cost` is 0 for a residue that may carry the shift, or else RULED_OUT.
    """
    prefixes, suffixes, total = scores[PREFIX], scores[SUFFIX], 0
    for index in range(length):
        total += step[index]
    # These are the best scores so far with the shift still to come, and with the shift passed.
    before, after, cell = spread(np.int16(0)), spread(site_cost[0]), 0
    for index in range(1, length):
        cell += step[index - 1]
        prefix, suffix = cell * _CELL_BYTES, (total - cell) * _CELL_BYTES
        before = add(
            before, add(load_bytes(prefixes, prefix + _LACKS), load_bytes(suffixes, suffix + _HOLDS))
        )
        after = add(after, add(load_bytes(prefixes, prefix + _HOLDS), load_bytes(suffixes, suffix + _LACKS)))
        after = maximum(after, add(before, spread(site_cost[index])))
    return after
