"""Cutting proteins into peptides."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.database.places import C_END, INNER, N_END, PROTEIN_C_END, PROTEIN_N_END
from pepchord.kernels.arrays import F64, I32, I64, U8, Bool
from pepchord.kernels.jit import inline, lean

PROTEIN_END = ord("*")
# Masses are summed as whole numbers, so that peptides of one composition weigh exactly the same.
UNITS_PER_DA = 100_000
HEAVIEST_DA = 12_000
UNITS_PER_BIN = 1024

# A peptide's flags.
AT_PROTEIN_N, AT_PROTEIN_C, RAGGED, HAS_DECOY, IS_DECOY, IS_REPEAT = (1 << bit for bit in range(6))
# In the index, the last two bits count the methionines, up to 3. Nearly every search oxidises them, and can then pass
# over most peptides without fetching their residues.
METHIONINES_SHIFT, MOST_METHIONINES = 6, 3

_METHIONINE = ord("M")


class Digestion(NamedTuple):
    cuts: Bool  # (ASCII, ASCII)
    specific_ends: int  # how many of a peptide's ends must be cuts
    missed_cleavages: int
    min_length: int
    max_length: int
    fixed_units: I64  # as VariantTable.fixed_da; negative at INNER where a letter has no mass
    wanted: Bool = np.zeros(0, np.bool_)  # by bin of mass; if it is empty, all masses are wanted


class Peptides(NamedTuple):
    """Stretches of the joined proteins."""

    mass_units: I32  # with fixed modifications
    start: I32
    length: U8
    flags: U8
    missed: U8
    shuffle: U8  # which order of its residues the decoy has; see `index.copy_sequence`


def fixed_units_of(fixed_da: F64) -> I64:
    return np.rint(np.nan_to_num(fixed_da, nan=-1.0) * UNITS_PER_DA).astype(np.int64)


def blank_peptides(count: int) -> Peptides:
    return Peptides(
        np.empty(count, np.int32), np.empty(count, np.int32), *(np.empty(count, np.uint8) for _ in range(4))
    )


@lean
def ends_of(flags: int) -> tuple[int, int]:
    """The rows of VariantTable for a peptide's two ends."""
    return PROTEIN_N_END if flags & AT_PROTEIN_N else N_END, PROTEIN_C_END if flags & AT_PROTEIN_C else C_END


@inline
def begins_protein(residues: U8, start: int) -> bool:
    """Whether a peptide that starts here is its protein's N-terminus. Cells often remove a first methionine."""
    before = residues[start - 1]
    return bool(before == PROTEIN_END or (before == _METHIONINE and residues[start - 2] == PROTEIN_END))


@lean
def mark_protein_ends(residues: U8, starts: I64, lengths: I64, at_n: Bool, at_c: Bool) -> None:
    for place, start in enumerate(starts):
        at_n[place], at_c[place] = (
            begins_protein(residues, start),
            residues[start + lengths[place]] == PROTEIN_END,
        )


@lean
def digest(
    residues: U8, digestion: Digestion, low_da: int, high_da: int, count_by_da: I64, out: Peptides
) -> int:
    """Count the peptides from `low_da` up to `high_da` by whole dalton, and list them if `out` is long enough.

    `residues` begins and ends with PROTEIN_END. Returns how many were passed over for an X, B or Z.
    """
    cuts, fixed_units, free_ends = digestion.cuts, digestion.fixed_units, 2 - digestion.specific_ends
    listed = unknown = 0
    for start in range(1, len(residues) - 1):
        first, before = residues[start], residues[start - 1]
        at_protein_n = begins_protein(residues, start)
        ragged_n = not (at_protein_n or cuts[before, first])
        if first == PROTEIN_END or ragged_n > free_ends:
            continue
        units = round(WATER_DA * UNITS_PER_DA) + fixed_units[PROTEIN_N_END if at_protein_n else N_END, first]
        missed, is_unknown = 0, False
        for stop in range(start + 1, start + digestion.max_length + 1):
            last, after = residues[stop - 1], residues[stop]
            units += fixed_units[INNER, last]
            is_unknown |= fixed_units[INNER, last] < 0
            at_protein_c, is_cut = after == PROTEIN_END, cuts[last, after]
            ragged = int(ragged_n) + int(not (at_protein_c or is_cut))
            if ragged <= free_ends and stop - start >= digestion.min_length:
                total = units + fixed_units[PROTEIN_C_END if at_protein_c else C_END, last]
                unknown += is_unknown
                is_kept = not is_unknown and low_da * UNITS_PER_DA <= total < high_da * UNITS_PER_DA
                if is_kept and (len(digestion.wanted) == 0 or digestion.wanted[total // UNITS_PER_BIN]):
                    count_by_da[total // UNITS_PER_DA] += 1
                    if listed < len(out.start):
                        out.mass_units[listed], out.start[listed], out.length[listed] = (
                            total,
                            start,
                            stop - start,
                        )
                        out.missed[listed] = missed
                        out.flags[listed] = (
                            AT_PROTEIN_N * at_protein_n
                            | AT_PROTEIN_C * at_protein_c
                            | RAGGED * (ragged * (free_ends == 1))
                        )
                        listed += 1
            missed += is_cut and free_ends < 2
            if at_protein_c or missed > digestion.missed_cleavages:
                break
    return unknown
