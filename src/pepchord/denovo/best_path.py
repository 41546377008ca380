"""The best de novo path of a matched peptide's mass, and how far it is ahead of that peptide.

A database can only offer the nearest peptide that it has. If the true one is missing, a homologue or a near-anagram
fits the spectrum far better than chance, and so has a good E-value. What gives it away is another sequence that fits
better still, as FSSLNLR does where FSSNILR was matched.

Among billions of paths, some will beat a right peptide too, by taking a noise peak at each of many bonds. So a path
pays for every bond that the peptide does not have. Others beat it with the peaks of a co-isolated peptide, which
says nothing against it. So a path also pays again for the evidence of each bond that it gives up. The gap is what is
left of its lead.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.denovo.beam import HEAVIEST_DA, Beam, Paths, blank_beam, blank_paths, find_paths, peak_count_of
from pepchord.denovo.blocks import FIRST, INNER, LAST, Alphabet, BlockTable
from pepchord.denovo.notation import spelt
from pepchord.denovo.peak_assignments import (
    PeakAssignments,
    add_bond,
    assign_peaks,
    blank_assignments,
    score_bond,
)
from pepchord.denovo.precursor_masses import PrecursorMasses
from pepchord.kernels.arrays import F64, I64
from pepchord.kernels.jit import lean
from pepchord.scoring.grid import FINE, NOMINAL
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch, whole_residues_da
from pepchord.scoring.scorer import PreparedBatch

# These two best tell the training peptides from copies with three residues in another order.
_NEW_BOND_BITS = 3.5
_PRIOR_WORTH = 0.15
_BEAM_WIDTH = 12
# By grid: how far apart two masses may be and still count as one, and the usual error of a total mass.
_SAME_MASS_DA = {FINE: 0.015, NOMINAL: 0.2}
_MASS_SCALE_DA = {FINE: 0.003, NOMINAL: 0.08}


class _Matched(NamedTuple):
    """The matched peptide of each precursor."""

    length: I64
    suffix_da: F64  # (precursors, MAX_PEPTIDE_LENGTH): the mass of its last 1, 2, ... residues
    prior_bits: F64
    exact_bits: F64


def best_path_gaps(
    prepared: PreparedBatch, peptides: PeptideBatch, exact_bits: F64, alphabet: Alphabet
) -> pl.DataFrame:
    """`path_gap_bits`, `differing_bonds` and `best_path` for the one peptide of each precursor.

    `exact_bits` are the peptides' scores in the search, at exact masses. They count the neutral losses of labile
    modifications, which a path's score does not. Where no other sequence is ahead, the row is 0, 0 and null.
    """
    grid, count = prepared.arrays.grid, len(peptides.length)
    blocks = alphabet.table._replace(prior_bits=_PRIOR_WORTH * alphabet.table.prior_bits - _NEW_BOND_BITS)
    residue_da = whole_residues_da(peptides, prepared.arrays.labile_sets)
    prior_bits = _prior_bits(blocks, residue_da, peptides.length)
    matched = _Matched(peptides.length, _suffixes_da(residue_da, peptides.length), prior_bits, exact_bits)
    total_da = matched.suffix_da[:, -1:].copy()
    masses = PrecursorMasses(
        total_da,
        width_da=np.full((count, 1), _SAME_MASS_DA[grid]),
        scale_da=np.full((count, 1), _MASS_SCALE_DA[grid]),
        cost_bits=np.zeros((count, 1)),
        isotope=np.zeros((count, 1), np.int64),
    )
    heaviest_da = min(total_da.max(), HEAVIEST_DA) + 2
    # The grid only guides the beam, which scores at exact masses. The nominal one is quicker, and finds the near paths.
    arrays = prepared.arrays._replace(grid=NOMINAL)
    beam = blank_beam(arrays, blocks, heaviest_da, _BEAM_WIDTH)
    found, own_score = blank_paths(count, kept=1), np.zeros(count, np.int64)
    _search(arrays, blocks, masses, matched, blank_assignments(heaviest_da), beam, found, own_score)

    path_da = _suffixes_da(blocks.mass_da[found.blocks], found.length)
    rows, differing = np.flatnonzero(found.length), np.zeros(count, np.float32)
    apart_da = np.abs(path_da[rows, :, None] - matched.suffix_da[rows, None]).min(axis=2)
    differing[rows] = (apart_da > _SAME_MASS_DA[grid]).sum(axis=1)
    # A path with no new bond, as with N for GG, has no peak on its side. One with the same residues has only moved a
    # modification, which is a matter for localisation.
    letters = np.where(np.isin(peptides.codes, list(b"IJ")), ord("L"), peptides.codes)
    has_other_letters = (alphabet.batch(found.precursor, found.length, found.blocks).codes != letters).any(
        axis=1
    )
    is_other, names = (differing > 0) & has_other_letters, list(map(str, alphabet.blocks))
    texts = [
        spelt(path[:length].tobytes(), names) if counts else None
        for path, length, counts in zip(found.blocks, found.length, is_other, strict=True)
    ]
    return pl.DataFrame(
        {
            "path_gap_bits": ((found.score - own_score) * is_other / UNITS_PER_BIT).astype(np.float32),
            "differing_bonds": differing * is_other,
            "best_path": pl.Series(texts, dtype=pl.String),
        }
    )


def _suffixes_da(residue_da: F64, length: I64) -> F64:
    """For each row, the masses of its last 1, 2, ... residues. The total mass fills the rest."""
    place = length[:, None] - 1 - np.arange(MAX_PEPTIDE_LENGTH)
    backwards_da = np.take_along_axis(residue_da, np.maximum(place, 0), axis=1)
    return np.asarray(np.cumsum(backwards_da * (place >= 0), axis=1))


def _prior_bits(blocks: BlockTable, residue_da: F64, length: I64) -> F64:
    """The prior of each peptide as a path, with each residue taken as the nearest block that can stand there."""
    bits, index = np.zeros(len(length)), np.arange(MAX_PEPTIDE_LENGTH)
    places = np.select(
        [index >= length[:, None], index == 0, index == length[:, None] - 1], [-1, FIRST, LAST], INNER
    )
    for place in (FIRST, INNER, LAST):
        possible = np.flatnonzero(np.isfinite(blocks.prior_bits[place]))
        possible = possible[blocks.mass_da[possible].argsort()]
        between_da = (blocks.mass_da[possible[1:]] + blocks.mass_da[possible[:-1]]) / 2
        row, column = np.nonzero(places == place)
        nearest = possible[np.searchsorted(between_da, residue_da[row, column])]
        bits += np.bincount(row, np.rint(blocks.prior_bits[place, nearest] * UNITS_PER_BIT), len(length))
    return bits / UNITS_PER_BIT


@lean
def _search(
    arrays: ScoringArrays,
    blocks: BlockTable,
    masses: PrecursorMasses,
    matched: _Matched,
    assignments: PeakAssignments,
    beam: Beam,
    found: Paths,
    own_score: I64,
) -> None:
    """Every block pays for a new bond through its prior, and the peptide's own bonds give that back, and more."""
    for precursor, length in enumerate(matched.length):
        total_da, peak_count = masses.mass_da[precursor, 0], peak_count_of(arrays, precursor)
        if total_da >= HEAVIEST_DA:
            continue
        assign_peaks(assignments, arrays, precursor, total_da, masses.scale_da[precursor, 0])
        peak_gain, score, bonus = beam.peak_gain[0, 0], 0, 0
        for peak in range(len(peak_gain)):
            peak_gain[peak] = 0
        for bond in range(length - 1):
            suffix_da = matched.suffix_da[precursor, bond]
            of_bond = score_bond(assignments, suffix_da, peak_gain)
            for_keeping = min(int(UNITS_PER_BIT * _NEW_BOND_BITS) + max(of_bond, 0), 255)
            add_bond(assignments, suffix_da, masses.width_da[precursor, 0], for_keeping, peak_count + bond)
            score, bonus = score + of_bond, bonus + for_keeping
        score = max(score, int(UNITS_PER_BIT * matched.exact_bits[precursor]))
        own_score[precursor] = score + bonus + int(UNITS_PER_BIT * matched.prior_bits[precursor])
        found.score[precursor] = own_score[precursor]
        find_paths(arrays.grid, blocks, masses, precursor, 0, assignments, beam, peak_count + length, found)
