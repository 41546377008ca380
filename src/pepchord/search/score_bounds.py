"""An upper bound of an unmodified candidate's score, at under half the cost, which spares most candidates a full one.

It serves groups of one scan. Their gains and misses are merged into one ladder for each side, and a peptide and its
decoy are read straight from the proteins in one loop. The bound is never too low, so it changes no result.
"""

from typing import NamedTuple

import numpy as np

from pepchord.arrays import I8, I64, U8
from pepchord.database.digest import Peptides, ends_of
from pepchord.database.places import INNER
from pepchord.database.variants import VariantTable
from pepchord.jit import inline, lean
from pepchord.scoring.evidence import PREFIX, SUFFIX
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import ScoringArrays

# The merged ladders hold signed bytes, so they count in coarser units to reach as far as a ladder does.
BOUND_UNITS_PER_BIT = UNITS_PER_BIT // 2


class ScoreBounds(NamedTuple):
    ladders: I8  # (sides, cells), for the current precursor
    cells: I64  # (rows of VariantTable, ASCII): a residue with its fixed modifications, inside a peptide or at an end


def blank_bounds(arrays: ScoringArrays, variants: VariantTable) -> ScoreBounds:
    residue_da = variants.fixed_da[INNER] + variants.fixed_da
    residue_da[INNER] = variants.fixed_da[INNER]
    cells = np.rint(np.nan_to_num(residue_da) * arrays.grid.cells_per_da).astype(np.int64)
    return ScoreBounds(np.zeros(arrays.ladders.gain.shape[-2:], np.int8), cells)


@lean
def fill_bounds(arrays: ScoringArrays, precursor: int, cell_count: int, bounds: ScoreBounds) -> bool:
    """Merge the ladders that `fill_ladders` has just made. False if the group has several scans."""
    ladders, scan_offsets = arrays.ladders, arrays.hypotheses.scan_offsets
    has_both_channels = ladders.has_channel[0, 0] and ladders.has_channel[0, 1]
    if scan_offsets[precursor + 1] - scan_offsets[precursor] > 1 or has_both_channels:
        return False
    channel, size = int(ladders.has_channel[0, 1]), 1 << arrays.grid.block_shift
    for side in range(2):
        for start in range(0, cell_count, size):
            block = slice(start, min(start + size, cell_count))
            gain, merged = ladders.gain[0, channel, side][block], bounds.ladders[side][block]
            miss = np.uint8(min(ladders.miss[0, side, start // size] >> 1, 127))
            for cell in range(len(gain)):
                # Half the gain, rounded up. The highest is cut to fit a byte, which the caller allows for.
                fitting = min(gain[cell], np.uint8(254))
                merged[cell] = np.uint8(fitting - np.uint8(fitting >> np.uint8(1))) - miss
    return True


@inline
def bound_bits(bounds: ScoreBounds, residues: U8, peptides: Peptides, entry: int) -> float:
    """No lower than the score of an index entry, or of the decoy that swaps the halves of its inner residues."""
    start, inner = np.int64(peptides.start[entry]), np.int64(peptides.length[entry]) - 2
    n_end, c_end = ends_of(peptides.flags[entry])
    prefixes, suffixes, cells, codes = (
        bounds.ladders[PREFIX],
        bounds.ladders[SUFFIX],
        bounds.cells[INNER],
        residues[start + 1 :],
    )
    prefix = decoy_prefix = bounds.cells[n_end, residues[start]]
    suffix = decoy_suffix = bounds.cells[c_end, codes[inner]]
    target = decoy = np.int64(prefixes[prefix]) + suffixes[suffix]
    forward = backward = inner >> 1
    for index in range(inner):
        backward = (backward if backward else inner) - 1
        prefix += cells[codes[np.uint64(index)]]
        suffix += cells[codes[np.uint64(inner - 1 - index)]]
        decoy_prefix += cells[codes[np.uint64(forward)]]
        decoy_suffix += cells[codes[np.uint64(backward)]]
        forward = (forward + 1) * (forward + 1 < inner)
        target += np.int64(prefixes[np.uint64(prefix)]) + suffixes[np.uint64(suffix)]
        decoy += np.int64(prefixes[np.uint64(decoy_prefix)]) + suffixes[np.uint64(decoy_suffix)]
    return float(max(target, decoy) / BOUND_UNITS_PER_BIT)
