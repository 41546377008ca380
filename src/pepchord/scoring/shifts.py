"""A mass shift at one position of a peptide: an unlisted modification, a glycan, or the other chain of a cross-link.

A shift is scored as one more labile kind, whose mass differs from peptide to peptide. Fragments that lack its
residue stay at their own mass, and the others are moved. All the scans of a group therefore count for it just as
they do for a phosphate, and whatever explains or describes a `PeptideBatch` works on shifted peptides too.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.kernels.jit import lean
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES, LabileSets
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import Path, ScoringArrays, score_path
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch, heaviest_peptides_da, score_row

# The position of a shift that no fragment carries. It also indexes the last column of a table of positions.
NOWHERE = -1
# A shift may remove a terminal residue. An inner one must keep some mass, or its two bonds would share their peaks.
_LIGHTEST_INNER_DA, _LIGHTEST_TERMINAL_DA = 30.0, -0.05


@dataclass(frozen=True)
class ShiftKind:
    """How a shift behaves when the peptide fragments.

    Electron fragments that hold its residue always carry all of it. Of such collision fragments, the share
    `intact` does too, and the others keep one of the `remnants`, each a mass in Da and a share. A cross-linker's
    stub is a remnant, and so is a mass of 0. `nowhere` is the prior that no fragment of any scan carries the shift.
    """

    intact: float = 1.0
    remnants: tuple[tuple[float, float], ...] = ()
    nowhere: float = 0.0


class PlacedShifts(NamedTuple):
    """By peptide. One with no allowed position has its shift NOWHERE, and a tiny `prior`."""

    peptides: PeptideBatch  # with each shift on its likeliest position
    position: I64  # the residue, from 0, or NOWHERE
    bits: F64  # the ladder score there
    prior: F64  # of that position
    probability: F64  # (peptides, MAX_PEPTIDE_LENGTH + 1): of each position, given that the peptide is right

    def take(self, rows: I64) -> "PlacedShifts":
        peptides, position, bits, prior, probability = self
        return PlacedShifts(peptides.take(rows), position[rows], bits[rows], prior[rows], probability[rows])

    def columns(self) -> list[pl.Series]:
        """`mass_shift_da` and `shift_position` for the match table."""
        position = pl.Series("shift_position", self.position + 1).replace(NOWHERE + 1, None)
        return [pl.Series("mass_shift_da", self.peptides.shift_da), position]


def with_shift(prepared: PreparedBatch, kind: ShiftKind) -> PreparedBatch:
    """A batch from `Scorer.prepare`, ready to score peptides with or without a shift of this kind."""
    plain = prepared.arrays.labile_sets
    half, shape = len(plain.mass_da), plain.lost_da.shape
    forms = [(False, 0.0, kind.intact), *((True, -mass_da, share) for mass_da, share in kind.remnants)]
    loss_count, loss_cost = np.zeros(half, np.int64), np.zeros(shape, np.int64)
    sheds_shift, other_loss_da = np.zeros(shape, np.bool_), np.zeros(shape)
    for row, count in enumerate(plain.loss_count):
        losses = sorted(
            (cost + cost_of(share), sheds, lost_da + change_da)
            for lost_da, cost in zip(plain.lost_da[row, :count], plain.loss_cost[row], strict=False)
            for sheds, change_da, share in forms
            if share > 0
        )[:MAX_NEUTRAL_LOSSES]
        loss_count[row] = len(losses)
        for column, loss in enumerate(losses):
            loss_cost[row, column], sheds_shift[row, column], other_loss_da[row, column] = loss
    labile_sets = LabileSets(
        np.block([[plain.add, plain.add + half], [plain.add + half, plain.add + half]]),
        np.tile(plain.mass_da, 2),
        np.concatenate([plain.loss_count, loss_count]),
        np.tile(plain.lost_da, (2, 1)),
        np.concatenate([plain.loss_cost, loss_cost]),
        sheds_shift,
        other_loss_da,
    )
    return replace(prepared, arrays=prepared.arrays._replace(labile_sets=labile_sets))


def cost_of(share: float) -> int:
    """-log2 of a share, in ladder units."""
    return round(-math.log2(share) * UNITS_PER_BIT)


def shifted_at(prepared: PreparedBatch, peptides: PeptideBatch, shift_da: F64, position: I64) -> PeptideBatch:
    """Unshifted peptides with a shift at a known position, or NOWHERE. `prepared` is from `with_shift`."""
    labile = peptides.labile + _shift_kind(prepared) * (np.arange(MAX_PEPTIDE_LENGTH) == position[:, None])
    return peptides._replace(labile=labile, shift_da=np.array(shift_da, np.float64))


def place_shifts(prepared: PreparedBatch, peptides: PeptideBatch, shift_da: F64, prior: F64) -> PlacedShifts:
    """Score each unshifted peptide with its shift at every position that has a `prior`, and choose the likeliest.

    `prepared` is from `with_shift`. `prior` is (peptides, MAX_PEPTIDE_LENGTH + 1), with NOWHERE in the last column.
    It must not depend on the peaks, and each row must sum to at most one, or the p-value will not hold.
    """
    rows, columns = np.arange(len(shift_da)), np.arange(MAX_PEPTIDE_LENGTH)
    is_terminal = (columns == 0) | (columns == peptides.length[:, None] - 1)
    lightest_da = np.where(is_terminal, _LIGHTEST_TERMINAL_DA, _LIGHTEST_INNER_DA)
    is_tried = prior > 0
    is_tried[:, :NOWHERE] &= (peptides.residue_da + shift_da[:, None] >= lightest_da) & (peptides.codes > 0)

    first = shifted_at(prepared, peptides, shift_da, np.zeros(len(rows), np.int64))
    reach_da, bits = heaviest_peptides_da(prepared, first), np.zeros(prior.shape)
    arrays, unplaced = prepared.arrays_for(reach_da.max(initial=0)), first._replace(labile=peptides.labile)
    _score_positions(arrays, unplaced, reach_da, _shift_kind(prepared), is_tried, prepared.path(), bits)

    prior = np.where(is_tried, prior, 0.0)
    prior[~is_tried.any(axis=1), NOWHERE] = 1e-30
    odds = prior * np.exp2(np.minimum(bits - bits.max(axis=1, where=prior > 0, initial=-np.inf)[:, None], 0))
    best = odds.argmax(axis=1)
    position = np.where(best == MAX_PEPTIDE_LENGTH, NOWHERE, best)
    return PlacedShifts(
        shifted_at(prepared, peptides, shift_da, position),
        position,
        bits[rows, best],
        prior[rows, best],
        odds / odds.sum(axis=1, keepdims=True),
    )


def _shift_kind(prepared: PreparedBatch) -> int:
    """What the shift adds to the labile kind of its residue."""
    if not len(prepared.arrays.labile_sets.sheds_shift):
        raise ValueError("The batch must come from with_shift")
    return int(prepared.arrays.labile_sets.add.shape[1]) // 2


@lean
def _score_positions(
    arrays: ScoringArrays,
    peptides: PeptideBatch,
    reach_da: F64,
    shift_kind: int,
    is_tried: Bool,
    path: Path,
    bits: F64,
) -> None:
    for row, precursor in enumerate(peptides.precursor):
        bits[row, NOWHERE] = score_row(arrays, peptides, reach_da, path, row) / UNITS_PER_BIT
        for position in range(peptides.length[row]):
            if is_tried[row, position]:
                path.labile[position] += shift_kind
                bits[row, position] = (
                    score_path(arrays, precursor, path, peptides.length[row]) / UNITS_PER_BIT
                )
                path.labile[position] -= shift_kind
