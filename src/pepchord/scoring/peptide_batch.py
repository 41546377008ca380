"""Peptides as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.arrays import F64, I64, U8
from pepchord.chemistry.lability import Labile, Lability, known_lability
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.chemistry.rules import ModificationRule
from pepchord.scoring.labile_sets import LabileSets

Rules = Sequence[ModificationRule] | None


class PeptideBatch(NamedTuple):
    """Peptides by row, each for some precursor. Rows of one precursor should be adjacent."""

    precursor: I64
    length: I64
    codes: U8  # (peptides, MAX_PEPTIDE_LENGTH), ASCII
    residue_da: F64  # with every modification but the labile ones
    labile: I64  # the kind, numbered from 1, or 0

    def take(self, rows: I64) -> "PeptideBatch":
        precursor, length, codes, residue_da, labile = self
        return PeptideBatch(precursor[rows], length[rows], codes[rows], residue_da[rows], labile[rows])

    def suffixes(self, start: I64) -> "PeptideBatch":
        """Each peptide from a residue on."""
        place = start[:, None] + np.arange(MAX_PEPTIDE_LENGTH)
        at = np.arange(len(start))[:, None], place % MAX_PEPTIDE_LENGTH
        inside = place < MAX_PEPTIDE_LENGTH
        codes, residue_da, labile = (
            self.codes[at] * inside,
            self.residue_da[at] * inside,
            self.labile[at] * inside,
        )
        return PeptideBatch(self.precursor, self.length - start, codes, residue_da, labile)


def blank_batch(precursor: I64) -> PeptideBatch:
    shape = (len(precursor), MAX_PEPTIDE_LENGTH)
    length, codes = np.zeros(len(precursor), np.int64), np.zeros(shape, np.uint8)
    return PeptideBatch(precursor.astype(np.int64), length, codes, np.zeros(shape), np.zeros(shape, np.int64))


def whole_residues_da(peptides: PeptideBatch, labile_sets: LabileSets) -> F64:
    """The residues with their labile modifications too."""
    return np.asarray(peptides.residue_da + labile_sets.mass_da[labile_sets.add[0]][peptides.labile])


def labiles_in(peptides: Sequence[Peptide], rules: Rules = None) -> tuple[Labile, ...]:
    """The kinds of labile modification that some peptides carry.

    Given a search's variable `rules`, modifications are labile as those say, and its fixed ones stay put.
    """
    return tuple(dict.fromkeys(labile for peptide in peptides for _, labile in _labiles_of(peptide, rules)))


def batch_of(
    peptides: Sequence[Peptide], precursor: I64, labiles: Sequence[Labile], most: int, rules: Rules = None
) -> PeptideBatch:
    """Up to `most` of a peptide's modifications that are in `labiles` become its load; the rest stay put."""
    batch, kinds = blank_batch(precursor), {labile: kind for kind, labile in enumerate(labiles, 1)}
    for row, peptide in enumerate(peptides):
        length = batch.length[row] = len(peptide.sequence)
        batch.codes[row, :length] = np.frombuffer(peptide.sequence.encode(), np.uint8)
        batch.residue_da[row, :length] = peptide.residue_masses_da()
        carried = {index: labile for index, labile in _labiles_of(peptide, rules) if labile in kinds}
        for index, labile in list(carried.items())[:most]:
            batch.residue_da[row, index] -= labile.mass_da
            batch.labile[row, index] = kinds[labile]
    return batch


def _labiles_of(peptide: Peptide, rules: Rules) -> list[tuple[int, Labile]]:
    return [
        (index, Labile(modification.mass_da, lability))
        for index, modification in peptide.modifications
        if 0 <= index < len(peptide.sequence)
        and (lability := _lability(modification, peptide.sequence[index], rules))
    ]


def _lability(modification: Modification, residue: str, rules: Rules) -> Lability | None:
    if rules is None:
        return known_lability(modification, residue)
    for rule in rules:
        if rule.modification.name == modification.name and any(
            residue in site.residues for site in rule.sites
        ):
            return rule.lability(residue)
    return None
