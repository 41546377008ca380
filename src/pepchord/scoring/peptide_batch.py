"""Peptides as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.lability import Labile, Lability, known_lability
from pepchord.chemistry.masses import RESIDUE_DA_BY_CODE
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.chemistry.rules import ModificationRule
from pepchord.kernels.arrays import F64, I64, U8
from pepchord.scoring.labile_sets import LabileSets

Rules = Sequence[ModificationRule] | None


class PeptideBatch(NamedTuple):
    """Peptides by row, each for some precursor. Rows of one precursor should be adjacent."""

    precursor: I64
    length: I64
    codes: U8  # (peptides, MAX_PEPTIDE_LENGTH), ASCII
    residue_da: F64  # with every modification but the labile ones
    labile: I64  # the kind, numbered from 1, or 0
    shift_da: F64 = np.zeros(
        0
    )  # by peptide, once `shifts.place_shifts` has given each a mass shift; else empty

    def take(self, rows: I64) -> "PeptideBatch":
        precursor, length, codes, residue_da, labile, shift_da = self
        shift_da = shift_da[rows] if len(shift_da) else shift_da
        return PeptideBatch(
            precursor[rows], length[rows], codes[rows], residue_da[rows], labile[rows], shift_da
        )

    def suffixes(self, start: I64) -> "PeptideBatch":
        """The suffix of each peptide that begins at `start`."""
        place = start[:, None] + np.arange(MAX_PEPTIDE_LENGTH)
        at = np.arange(len(start))[:, None], place % MAX_PEPTIDE_LENGTH
        inside = place < MAX_PEPTIDE_LENGTH
        codes, residue_da, labile = (
            self.codes[at] * inside,
            self.residue_da[at] * inside,
            self.labile[at] * inside,
        )
        return PeptideBatch(self.precursor, self.length - start, codes, residue_da, labile, self.shift_da)


def blank_batch(precursor: I64) -> PeptideBatch:
    shape = (len(precursor), MAX_PEPTIDE_LENGTH)
    length, codes = np.zeros(len(precursor), np.int64), np.zeros(shape, np.uint8)
    return PeptideBatch(precursor.astype(np.int64), length, codes, np.zeros(shape), np.zeros(shape, np.int64))


def whole_residues_da(peptides: PeptideBatch, labile_sets: LabileSets) -> F64:
    """The masses of the residues with their labile modifications and their mass shift too."""
    kind_da, labile = labile_sets.mass_da[labile_sets.add[0]], peptides.labile
    if not len(peptides.shift_da):
        return np.asarray(peptides.residue_da + kind_da[labile])
    has_shift, kind = np.divmod(labile, len(kind_da) // 2)
    return np.asarray(peptides.residue_da + kind_da[kind] + has_shift * peptides.shift_da[:, None])


def residue_masses_da(matches: pl.DataFrame) -> F64:
    """(matches, MAX_PEPTIDE_LENGTH): each residue of the matches with all its modifications, and then zeros."""
    codes = (
        matches["sequence"]
        .to_numpy()
        .astype(f"S{MAX_PEPTIDE_LENGTH}")
        .view(np.uint8)
        .reshape(-1, MAX_PEPTIDE_LENGTH)
    )
    masses_da = np.where(codes > 0, RESIDUE_DA_BY_CODE[codes], 0.0)
    placed = matches["modifications"].explode().drop_nulls().struct.unnest()
    row = np.repeat(np.arange(matches.height), matches["modifications"].list.len().to_numpy())
    residue = np.clip(placed["index"].to_numpy(), 0, (codes > 0).sum(axis=1)[row] - 1)
    np.add.at(masses_da, (row, residue), placed["mass_da"].to_numpy())
    return masses_da


def labiles_in(peptides: Sequence[Peptide], rules: Rules = None) -> tuple[Labile, ...]:
    """The kinds of labile modification that some peptides carry.

    Given a search's variable `rules`, modifications are labile as those say, and its fixed ones are stable.
    """
    return tuple(dict.fromkeys(labile for peptide in peptides for _, labile in _labiles_of(peptide, rules)))


def batch_of(
    peptides: Sequence[Peptide], precursor: I64, labiles: Sequence[Labile], most: int, rules: Rules = None
) -> PeptideBatch:
    """Up to `most` of a peptide's modifications that are in `labiles` are labile. The rest count as stable."""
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
