"""The isomers of a match: every way to put variable modifications of the same total mass on its sequence.

They include other combinations, such as two methyls for one dimethyl, and placements with one
modification on a decoy residue, where it cannot be.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import WATER_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.places import INNER
from pepchord.database.variants import (
    MAX_VARIABLE,
    VARIABLE_BITS,
    VariantTable,
    end_rows,
    fill_allowed,
    next_placement,
)
from pepchord.kernels.arrays import F64, I64, U8
from pepchord.kernels.jit import inline, kernel
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch

MAX_ISOMERS = 30_000  # of one match; each takes a kilobyte while it is scored
NOWHERE = -1

_SAME_MASS_DA = 0.001
# A rule's decoy residue is the first of these that it cannot modify.
_DECOY_RESIDUES = b"ALGVIF"


class BarePeptides(NamedTuple):
    """The peptides of matches without their variable modifications, whose total mass is `added_da`."""

    codes: U8  # (matches, MAX_PEPTIDE_LENGTH)
    length: I64
    ends: I64  # (matches, 2): rows of VariantTable
    residue_da: F64
    added_da: F64

    def take(self, rows: I64) -> "BarePeptides":
        return BarePeptides(*(column[rows] for column in self))  # type: ignore[arg-type]


class Isomers(NamedTuple):
    """By isomer; those of one match are adjacent. Slot 0 is the N-terminus, and unused columns are NOWHERE."""

    match: I64
    rules: I64  # (isomers, MAX_VARIABLE)
    slots: I64
    decoy_slot: I64  # or NOWHERE

    def take(self, rows: I64) -> "Isomers":
        return Isomers(*(column[rows] for column in self))


def bare_peptides_of(matches: pl.DataFrame, table: VariantTable) -> BarePeptides:
    """From the columns sequence, peptide_mass_da, at_protein_n and at_protein_c."""
    padded = "".join(matches["sequence"].str.pad_end(MAX_PEPTIDE_LENGTH, "\0"))
    codes = np.frombuffer(bytearray(padded, "ascii"), np.uint8).reshape(-1, MAX_PEPTIDE_LENGTH)
    rows, length = np.arange(len(codes)), np.count_nonzero(codes, axis=1)
    ends = end_rows(matches["at_protein_n"].to_numpy(), matches["at_protein_c"].to_numpy())
    residue_da = np.where(codes > 0, table.fixed_da[INNER, codes], 0.0)
    residue_da[:, 0] += table.fixed_da[ends[:, 0], codes[:, 0]]
    residue_da[rows, length - 1] += table.fixed_da[ends[:, 1], codes[rows, length - 1]]
    added_da = matches["peptide_mass_da"].to_numpy() - WATER_DA - residue_da.sum(axis=1)
    return BarePeptides(codes, length.astype(np.int64), ends, residue_da, added_da)


def count_isomers(bare: BarePeptides, table: VariantTable) -> I64:
    """The number for each match, those on decoy residues included. Counting stops once there are over MAX_ISOMERS."""
    return _enumerate(bare, table, _decoy_rules(table), _blank_isomers(0))


def isomers_of(bare: BarePeptides, table: VariantTable) -> Isomers:
    isomers = _blank_isomers(int(count_isomers(bare, table).sum()))
    _enumerate(bare, table, _decoy_rules(table), isomers)
    return isomers


def prior_bits(isomers: Isomers) -> F64:
    """As in the search, each modification has a cost, and placements with equally many share one weight."""
    size = (isomers.slots != NOWHERE).sum(axis=1)
    match_and_size = isomers.match * (MAX_VARIABLE + 1) + size
    return np.asarray(
        -VARIABLE_BITS * size
        - np.log2(np.bincount(match_and_size, isomers.decoy_slot == NOWHERE)[match_and_size])
    )


def batch_of_isomers(bare: BarePeptides, isomers: Isomers, table: VariantTable) -> PeptideBatch:
    """The isomers as peptides to score; match i is precursor i.

    On a decoy residue, a modification has the neutral losses that it has on most of its real residues.
    """
    match = isomers.match
    codes, length, residue_da = bare.codes[match], bare.length[match], bare.residue_da[match]
    usual_kind = np.array(
        [np.bincount(kinds[kinds > 0], minlength=1).argmax() for kinds in table.labile_kind]
    )
    labile = np.zeros(codes.shape, np.int64)
    for rules, slots in zip(isomers.rules.T, isomers.slots.T, strict=True):
        row = np.flatnonzero(slots != NOWHERE)
        rule, slot = rules[row], slots[row]
        index = np.clip(slot - 1, 0, length[row] - 1)
        kind = np.where(index == slot - 1, table.labile_kind[rule, codes[row, index]], 0)
        kind = np.where(slot == isomers.decoy_slot[row], usual_kind[rule], kind)
        labile[row, index] += kind
        residue_da[row, index] += np.where(kind > 0, 0.0, table.rule_da[rule])
    return PeptideBatch(match, length, codes, residue_da, labile)


def marker_bits(prepared: PreparedBatch, peptides: PeptideBatch) -> F64:
    """What diagnostic ions and the precursor's losses say: they tell phosphoserine from phosphotyrosine."""
    labile_set = np.zeros(len(peptides.length), np.int64)
    for kinds in peptides.labile.T[peptides.labile.any(axis=0)]:
        labile_set = prepared.arrays.labile_sets.add[labile_set, kinds]
    return np.asarray(prepared.marker_bits[peptides.precursor, labile_set])


def _blank_isomers(count: int) -> Isomers:
    rules, slots = np.full((2, count, MAX_VARIABLE), NOWHERE, np.int64)
    return Isomers(np.zeros(count, np.int64), rules, slots, np.zeros(count, np.int64))


def _decoy_rules(table: VariantTable) -> I64:
    """By ASCII code, a bit for each rule whose decoy that residue is."""
    decoy_rules = np.zeros(128, np.int64)
    waiting = np.bitwise_or.reduce(table.allowed[INNER])
    for code in _DECOY_RESIDUES:
        decoy_rules[code], waiting = (
            waiting & ~table.allowed[INNER, code],
            waiting & table.allowed[INNER, code],
        )
    return decoy_rules


@kernel
def _enumerate(bare: BarePeptides, table: VariantTable, decoy_rules: I64, out: Isomers) -> I64:
    """The number of isomers of each match. They are written to `out` unless it is empty."""
    counts, slots = np.zeros(len(bare.length), np.int64), np.zeros(MAX_VARIABLE, np.int64)
    real, with_decoy_residues, row = (
        np.zeros(MAX_PEPTIDE_LENGTH + 2, np.int64),
        np.zeros(MAX_PEPTIDE_LENGTH + 2, np.int64),
        0,
    )
    for match, length in enumerate(bare.length):
        codes, size = bare.codes[match, :length], length + 2
        fill_allowed(table, codes, bare.ends[match, 0], bare.ends[match, 1], real)
        for slot in range(size):
            with_decoy_residues[slot] = real[slot] | (
                decoy_rules[codes[slot - 1]] if 0 < slot <= length else 0
            )
        # Decoys are left out where there is nothing to decide, or where they would be too many.
        added_da, allowed = bare.added_da[match], real[:size]
        count = _list_placements(table, added_da, allowed, allowed, slots, out, NOWHERE)
        if 1 < count <= MAX_ISOMERS:
            with_decoys = _list_placements(
                table, added_da, allowed, with_decoy_residues[:size], slots, out, NOWHERE
            )
            if with_decoys <= MAX_ISOMERS:
                count, allowed = with_decoys, with_decoy_residues[:size]
        if len(out.match):
            _list_placements(table, added_da, real[:size], allowed, slots, out, row)
            for place in range(row, row + count):
                out.match[place] = match
        counts[match], row = count, row + count
    return counts


@kernel
def _list_placements(
    table: VariantTable, added_da: float, real: I64, allowed: I64, slots: I64, out: Isomers, first_row: int
) -> int:
    """Count the placements that use at most one decoy residue, and write them from `first_row` unless NOWHERE."""
    count = 0
    for combination, mass_da in enumerate(table.combination_da):
        rules = table.combination_rules[combination, : table.combination_size[combination]]
        if abs(mass_da - added_da) > _SAME_MASS_DA or not next_placement(real, rules, slots, True):
            continue
        is_first = True
        while count <= MAX_ISOMERS and next_placement(allowed, rules, slots, is_first):
            is_first = False
            decoy_count, decoy_slot = _on_decoys(real, rules, slots)
            if decoy_count > 1:
                continue
            if first_row != NOWHERE:
                out.decoy_slot[first_row + count] = decoy_slot
                for which, rule in enumerate(rules):
                    out.rules[first_row + count, which] = rule
                    out.slots[first_row + count, which] = slots[which]
            count += 1
    return count


@inline
def _on_decoys(real: I64, rules: I64, slots: I64) -> tuple[int, int]:
    """How many modifications stand where they cannot be, and the last such slot."""
    count, last = 0, NOWHERE
    for which, rule in enumerate(rules):
        if not real[slots[which]] >> rule & 1:
            count, last = count + 1, slots[which]
    return count, last
