"""What a candidate is, what it weighs before any peak is seen, and the lists of each precursor's best candidates."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import (
    IS_REPEAT,
    METHIONINES_SHIFT,
    MOST_METHIONINES,
    RAGGED,
    UNITS_PER_DA,
    Peptides,
    ends_of,
)
from pepchord.database.index import copy_sequence
from pepchord.database.places import INNER
from pepchord.database.variants import MAX_VARIABLE, VariantTable
from pepchord.kernels.arrays import F64, I32, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import prefetch
from pepchord.scoring.ladders import error_falloff
from pepchord.scoring.peptide_batch import PeptideBatch, blank_batch

SHORTLIST = 6
PREFETCHED = 12  # entries

# Factors of a candidate's prior weight. A target and its decoy always have the same.
_BY_MISSED = 0.5 ** np.arange(MAX_PEPTIDE_LENGTH + 1)
_RAGGED_END_WEIGHT = 1 / 16
ISOTOPE_WEIGHT = 0.25
_STRAY_PRECURSOR_SHARE = 0.01


class Space(NamedTuple):
    """The candidates of a search."""

    residues: U8
    peptides: Peptides
    variants: VariantTable
    needs_methionine: I64  # by variable rule: 1 if that residue is its only site


class Candidate(NamedTuple):
    """An entry of the index with a combination of variable modifications, and its prior weight."""

    precursor: int
    entry: int
    combination: int
    isotope: int
    weight: float


class Shortlists(NamedTuple):
    """The best candidates of each precursor, best first; `entry` is -1 where there are fewer."""

    net_bits: F64  # the ladder score less `cost`
    cost: F64  # -log2 of the prior weight
    entry: I64
    is_swapped: I64
    combination: I64
    isotope: I64
    slots: I64  # (precursors, SHORTLIST, MAX_VARIABLE)
    weight: F64  # by precursor: the prior weight of all its candidates
    tried: I64  # by precursor: how many placements were scored


def blank_shortlists(count: int, width: int = SHORTLIST) -> Shortlists:
    shape = (count, width)
    entry, is_swapped, combination, isotope = np.full((4, *shape), -1, np.int64)
    net_bits, cost, slots = (
        np.full(shape, -np.inf),
        np.zeros(shape),
        np.zeros((*shape, MAX_VARIABLE), np.int64),
    )
    weight, tried = np.zeros(count), np.zeros(count, np.int64)
    return Shortlists(net_bits, cost, entry, is_swapped, combination, isotope, slots, weight, tried)


def distinct_entries(lists: Shortlists) -> I64:
    """The entries of each shortlist, with -1 in place of a repeat, such as the decoy of a listed target."""
    entries = np.sort(lists.entry, axis=1)
    return np.where(np.diff(entries, axis=1, prepend=-1) > 0, entries, -1)


def listed_peptides(space: Space, lists: Shortlists, at: tuple[I64, I64]) -> PeptideBatch:
    """The candidates that `at` picks from the shortlists, by precursor and rank."""
    peptides = blank_batch(at[0])
    _fill_peptides(space, lists, np.ascontiguousarray(at[1]), peptides)
    return peptides


@lean
def _fill_peptides(space: Space, lists: Shortlists, ranks: I64, out: PeptideBatch) -> None:
    for row, precursor in enumerate(out.precursor):
        rank = ranks[row]
        entry, combination = lists.entry[precursor, rank], lists.combination[precursor, rank]
        length = out.length[row] = space.peptides.length[entry]
        codes, residue_da = out.codes[row, :length], out.residue_da[row]
        copy_sequence(space.residues, space.peptides, entry, lists.is_swapped[precursor, rank] == 1, codes)
        weigh_residues(space.variants, space.peptides.flags[entry], codes, residue_da)
        rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
        for which, rule in enumerate(rules):
            modify(
                space.variants, codes, rule, lists.slots[precursor, rank, which], residue_da, out.labile[row]
            )


@inline
def weigh_residues(variants: VariantTable, flags: int, codes: U8, residue_da: F64) -> None:
    """Write the mass of each residue with its fixed modifications."""
    for index in range(len(codes)):
        residue_da[index] = variants.fixed_da[INNER, codes[index]]
    n_end, c_end = ends_of(flags)
    residue_da[0] += variants.fixed_da[n_end, codes[0]]
    residue_da[len(codes) - 1] += variants.fixed_da[c_end, codes[-1]]


@inline
def residue_in(slot: int, length: int) -> int:
    """A modification of a terminus counts as part of the residue next to it."""
    return min(max(slot - 1, 0), length - 1)


@inline
def modify(variants: VariantTable, codes: U8, rule: int, slot: int, residue_da: F64, labile: I64) -> None:
    """Put a variable modification in a slot. A stable one adds to its residue's mass, and a labile one is noted."""
    index = residue_in(slot, len(codes))
    if index == slot - 1 and variants.labile_kind[rule, codes[index]]:
        labile[index] = variants.labile_kind[rule, codes[index]]
    else:
        residue_da[index] += variants.rule_da[rule]


@inline
def first_entry(mass_units: I32, mass_da: float) -> int:
    """The first entry of the index that weighs at least `mass_da`."""
    start, stop = 0, len(mass_units)
    while start < stop:
        middle = (start + stop) >> 1
        start, stop = (middle + 1, stop) if mass_units[middle] < mass_da * UNITS_PER_DA else (start, middle)
    return start


@inline
def error_weight(error_in_scales: float) -> float:
    return _STRAY_PRECURSOR_SHARE + (1 - _STRAY_PRECURSOR_SHARE) * error_falloff(error_in_scales)


@inline
def entry_weight(peptides: Peptides, entry: int) -> float:
    """A peptide's prior weight from its missed cleavages and its ends. It is a power of two, and at most one."""
    return float(_BY_MISSED[peptides.missed[entry]]) * (
        _RAGGED_END_WEIGHT if peptides.flags[entry] & RAGGED else 1.0
    )


@inline
def methionines_needed(space: Space, combination: int) -> int:
    count = 0
    for which in range(space.variants.combination_size[combination]):
        count += space.needs_methionine[space.variants.combination_rules[combination, which]]
    return min(count, MOST_METHIONINES)


@inline
def is_worth_reading(residues: U8, peptides: Peptides, entry: int, stop: int, methionines: int) -> bool:
    """Whether an entry is no repeat and has so many methionines.

    Residues lie all over the proteins, so this also asks ahead for those of a later entry that is worth reading.
    """
    ahead = np.uint64(min(entry + PREFETCHED, stop - 1))
    prefetch(residues, peptides.start[ahead] * (peptides.flags[ahead] >> METHIONINES_SHIFT >= methionines))
    flags = peptides.flags[np.uint64(entry)]
    return bool(flags >> METHIONINES_SHIFT >= methionines and not flags & IS_REPEAT)


@inline
def has_sites(space: Space, entry: int, combination: int) -> bool:
    """A quick test that most peptides fail: each rule of the combination has somewhere to go.

    If it has isotope labels, it must have one for each of their sites, since a peptide is labelled as a whole.
    """
    size, allowed = space.variants.combination_size[combination], space.variants.allowed
    if size == 0:
        return True
    codes = space.residues[space.peptides.start[entry] :][: space.peptides.length[entry]]
    n_end, c_end = ends_of(space.peptides.flags[entry])
    offered = allowed[n_end, codes[0]] | allowed[c_end, codes[-1]]
    for code in codes:
        offered |= allowed[INNER, code]
    labelled, labels = space.variants.labelled, 0
    for rule in space.variants.combination_rules[combination, :size]:
        if not offered >> rule & 1:
            return False
        labels += labelled >> rule & 1
    if labels == 0:
        return True
    sites = int(allowed[n_end, codes[0]] & labelled != 0) + int(allowed[c_end, codes[-1]] & labelled != 0)
    for code in codes:
        sites += int(allowed[INNER, code] & labelled != 0)
    return bool(labels == sites)


@inline
def offer(
    space: Space,
    candidate: Candidate,
    is_swapped: int,
    slots: I64,
    net_bits: float,
    cost: float,
    out: Shortlists,
) -> None:
    """Put a candidate, with its variable modifications in `slots`, on its shortlist if it beats the last there."""
    precursor = candidate.precursor
    net_bits += _tie_breaker(space.peptides.start[candidate.entry], is_swapped)
    if net_bits > out.net_bits[precursor, -1]:
        rank = _vacate_rank(out, precursor, net_bits)
        out.net_bits[precursor, rank], out.cost[precursor, rank] = net_bits, cost
        out.entry[precursor, rank], out.is_swapped[precursor, rank] = candidate.entry, is_swapped
        out.combination[precursor, rank], out.isotope[precursor, rank] = (
            candidate.combination,
            candidate.isotope,
        )
        for which, slot in enumerate(slots):
            out.slots[precursor, rank, which] = slot


@inline
def _tie_breaker(start: int, is_swapped: int) -> float:
    """A hash that settles ties. It is far below a ladder unit, and as likely to favour a decoy as its target."""
    mixed = (int(start) * 2 + is_swapped) * 0x2545F4914F6CDD1D
    return ((mixed ^ mixed >> 29) * 0x2545F4914F6CDD1D >> 40 & 0xFFFF) * 1e-9


@inline
def _vacate_rank(out: Shortlists, precursor: int, net_bits: float) -> int:
    """Move the candidates that score lower down by one, and return the rank that this frees."""
    rank = len(out.entry[precursor]) - 1
    while rank > 0 and out.net_bits[precursor, rank - 1] < net_bits:
        for reals in (out.net_bits, out.cost):
            reals[precursor, rank] = reals[precursor, rank - 1]
        for numbers in (out.entry, out.is_swapped, out.combination, out.isotope):
            numbers[precursor, rank] = numbers[precursor, rank - 1]
        for which in range(MAX_VARIABLE):
            out.slots[precursor, rank, which] = out.slots[precursor, rank - 1, which]
        rank -= 1
    return rank
