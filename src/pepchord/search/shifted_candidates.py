"""The candidates of precursors that have a mass left over, which a shift on one residue must explain.

There is no fragment index to build or to hold. Every peptide within reach gets a rough score on 32 precursors at
once (see `scoring/ladder_bank.py`), and each precursor keeps its best few for `scoring/shifts.py` to score exactly.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import AT_PROTEIN_C, AT_PROTEIN_N, HAS_DECOY, UNITS_PER_DA, ends_of
from pepchord.database.index import copy_sequence
from pepchord.database.places import C_END, INNER, N_END, PROTEIN_C_END, PROTEIN_N_END
from pepchord.database.variants import MAX_VARIABLE, VARIABLE_BITS, end_rows, fill_allowed, next_placement
from pepchord.kernels.arrays import F64, I8, I16, I64, U8, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import add, any_positive, load, maximum, spread, store
from pepchord.scoring.ladder_bank import (
    BANK_UNITS_PER_BIT,
    PRECURSORS_PER_BANK,
    RULED_OUT,
    LadderBank,
    add_bond,
)
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import NOWHERE, ShiftKind
from pepchord.search.shortlists import (
    Candidate,
    Shortlists,
    Space,
    blank_shortlists,
    entry_weight,
    first_entry,
    has_sites,
    is_worth_reading,
    methionines_needed,
    offer,
    residue_in,
)

# Beyond this many placements of its variable modifications, a shifted peptide's other placements go unscored.
_MAX_PLACEMENTS = 50


@dataclass(frozen=True)
class ShiftSites:
    """The residues that may carry a shift inside a peptide, at its start and at its end. None means all.

    With `protein_n`, so may any first residue of a protein. With `protein_c`, so may any last one, and without it
    the last residue of a protein may if either `inner` or `last` names it, since no enzyme had to cut there.
    """

    inner: str | None = None
    first: str | None = None
    last: str | None = None
    protein_n: bool = False
    protein_c: bool = False

    def table(self) -> Bool:
        """(rows of VariantTable, ASCII)."""
        table = np.zeros((5, 128), np.bool_)
        for row, residues in ((INNER, self.inner), (N_END, self.first), (C_END, self.last)):
            table[row, slice(1, None) if residues is None else list(residues.encode())] = True
        table[PROTEIN_N_END] = table[N_END] | self.protein_n
        table[PROTEIN_C_END] = table[C_END] | table[INNER] | self.protein_c
        return table


class _Tables(NamedTuple):
    """Masses in the bank's units."""

    parts_per_da: float
    half_cell: int
    fixed: I64  # as VariantTable.fixed_da
    rule: I64
    is_site: Bool  # as ShiftSites.table


class _Stretches(NamedTuple):
    """The mass axis, cut wherever a range of one of the bank's precursors begins or ends."""

    edge_da: F64
    is_wanted: Bool  # (stretches, precursors)


class _Scratch(NamedTuple):
    codes: U8
    added: I64  # by residue: the mass of its variable modifications
    allowed: I64
    slots: I64
    # The rest are by precursor of the bank.
    score: I16
    best: I16  # over the placements of the current peptide
    best_slots: I64
    margin: I16  # what must be added to a score to make it positive if it may enter the shortlist
    weight: F64


def shifted_shortlists(
    space: Space,
    prepared: PreparedBatch,
    kind: ShiftKind,
    sites: ShiftSites,
    total_da: F64,
    low_da: F64,
    high_da: F64,
    keep: int = 30,
    most_variable: int = 2,
) -> Shortlists:
    """The `keep` best peptides of each precursor by the rough score, with up to `most_variable` modifications.

    `total_da` are the precursors' calibrated neutral masses. `low_da` and `high_da` are (precursors, ranges), and
    bound the mass of the peptide without its shift. Precursors of neighbouring mass should be adjacent, for speed.
    """
    lists, variants = blank_shortlists(len(total_da), keep), space.variants
    heaviest_da = space.peptides.mass_units[-1:].sum() / UNITS_PER_DA + variants.combination_da.max() + 1
    low_da, high_da = np.clip(low_da, 0, heaviest_da), np.clip(high_da, 0, heaviest_da)
    bank = LadderBank(prepared, kind, total_da, high_da.max(initial=0))
    fixed, rule = (
        np.rint(np.nan_to_num(mass_da) * bank.parts_per_da).astype(np.int64)
        for mass_da in (variants.fixed_da, variants.rule_da)
    )
    tables = _Tables(bank.parts_per_da, bank.half_cell, fixed, rule, sites.table())
    size, width = MAX_PEPTIDE_LENGTH + 2, PRECURSORS_PER_BANK
    (added, allowed, slots), (score, best) = np.zeros((3, size), np.int64), np.zeros((2, width), np.int16)
    scratch = _Scratch(
        np.zeros(size, np.uint8),
        added,
        allowed,
        slots,
        score,
        best,
        np.zeros((width, MAX_VARIABLE), np.int64),
        np.zeros(width, np.int16),
        np.zeros(width),
    )
    combinations = np.flatnonzero(variants.combination_count <= most_variable)
    for first in range(0, len(total_da), width):
        precursors = range(first, min(first + width, len(total_da)))
        stretches = _stretches(low_da[precursors], high_da[precursors])
        if len(stretches.edge_da):
            scores = bank.fill(precursors, stretches.edge_da[-1])
            _search_bank(space, tables, scores, stretches, combinations, first, scratch, lists)
    return lists


def position_priors(sites: ShiftSites, kind: ShiftKind, peptides: PeptideBatch, flags: U8) -> F64:
    """Priors for `place_shifts` that are equal for all of a peptide's sites. `flags` are those of its index entry."""
    rows, last, table = np.arange(len(flags)), peptides.length - 1, sites.table()
    ends = end_rows(flags & AT_PROTEIN_N > 0, flags & AT_PROTEIN_C > 0)
    is_site = table[INNER, peptides.codes]
    is_site[:, 0] = table[ends[:, 0], peptides.codes[:, 0]]
    is_site[rows, last] = table[ends[:, 1], peptides.codes[rows, last]]
    prior = np.zeros((len(flags), MAX_PEPTIDE_LENGTH + 1))
    prior[:, :NOWHERE] = is_site * (1 - kind.nowhere) / np.maximum(is_site.sum(axis=1, keepdims=True), 1)
    prior[:, NOWHERE] = kind.nowhere
    return prior


def _stretches(low_da: F64, high_da: F64) -> _Stretches:
    is_range = low_da < high_da
    edge_da, edge = np.unique([low_da[is_range], high_da[is_range]], return_inverse=True)
    change = np.zeros((len(edge_da), PRECURSORS_PER_BANK), np.int64)
    for edges, step in zip(edge.reshape(2, -1), (1, -1), strict=True):
        np.add.at(change, (edges, np.nonzero(is_range)[0]), step)
    return _Stretches(edge_da, change.cumsum(axis=0)[:-1] > 0)


@lean
def _search_bank(
    space: Space,
    tables: _Tables,
    scores: I8,
    stretches: _Stretches,
    combinations: I64,
    first: int,
    scratch: _Scratch,
    out: Shortlists,
) -> None:
    """Fill the shortlists of the bank's precursors, which are those from `first` on."""
    mass_units, variants = space.peptides.mass_units, space.variants
    count = min(PRECURSORS_PER_BANK, len(out.weight) - first)
    for combination in combinations:
        added_da, methionines = variants.combination_da[combination], methionines_needed(space, combination)
        shared = 2 ** (-VARIABLE_BITS * variants.combination_count[combination])
        stop = first_entry(mass_units, stretches.edge_da[0] - added_da)
        for stretch, is_wanted in enumerate(stretches.is_wanted):
            start, stop = stop, first_entry(mass_units, stretches.edge_da[stretch + 1] - added_da)
            any_wanted = False
            for column in range(PRECURSORS_PER_BANK):
                scratch.margin[column] = _margin(out, first + column) if is_wanted[column] else RULED_OUT
                any_wanted |= is_wanted[column]
            weight, tried = 0.0, 0
            for entry in range(start, stop if any_wanted else start):
                is_read = is_worth_reading(space.residues, space.peptides, entry, stop, methionines)
                if not (is_read and has_sites(space, entry, combination)):
                    continue
                own = entry_weight(space.peptides, entry)
                candidate = Candidate(first, entry, combination, 0, shared * own)
                for is_swapped in range(2 if space.peptides.flags[entry] & HAS_DECOY else 1):
                    placements = _consider(space, tables, scores, candidate, is_swapped, scratch, out)
                    weight, tried = weight + own * (placements > 0), tried + placements
            # Entry weights are powers of two, so their sum does not depend on where the stretches end.
            for column in range(count):
                scratch.weight[column] += weight * is_wanted[column]
                out.tried[first + column] += tried * is_wanted[column]
        for column in range(count):
            out.weight[first + column] += shared * scratch.weight[column]
            scratch.weight[column] = 0


@inline
def _margin(lists: Shortlists, precursor: int) -> int:
    return int(min(2 - lists.net_bits[precursor, -1] * BANK_UNITS_PER_BIT, -RULED_OUT))


@inline
def _consider(
    space: Space,
    tables: _Tables,
    scores: I8,
    candidate: Candidate,
    is_swapped: int,
    scratch: _Scratch,
    out: Shortlists,
) -> int:
    """Offer a peptide's best placement to each precursor that may want it, and return the number of placements."""
    first, entry, combination, _, weight = candidate
    length = int(np.int64(space.peptides.length[entry]))
    codes, (n_end, c_end) = scratch.codes[:length], ends_of(space.peptides.flags[entry])
    copy_sequence(space.residues, space.peptides, entry, is_swapped == 1, codes)
    if not _has_site(tables.is_site, codes, n_end, c_end):
        return 0
    total_da = (
        space.peptides.mass_units[entry] * (1 / UNITS_PER_DA) + space.variants.combination_da[combination]
    )
    total = int((total_da - WATER_DA) * tables.parts_per_da)
    rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
    allowed, placements, is_promising = scratch.allowed[: length + 2], 0, False
    if len(rules):
        fill_allowed(space.variants, codes, n_end, c_end, allowed)
    while placements < _MAX_PLACEMENTS and next_placement(allowed, rules, scratch.slots, placements == 0):
        placements += 1
        _add_rules(tables.rule, rules, scratch.slots, scratch.added[:length], 1)
        score = _rough_scores(tables, scores, codes, scratch.added, n_end, c_end, total)
        _add_rules(tables.rule, rules, scratch.slots, scratch.added[:length], -1)
        if any_positive(add(score, load(scratch.margin, 0))):
            store(scratch.score, 0, score)
            for column in range(PRECURSORS_PER_BANK):
                if not is_promising or scratch.score[column] > scratch.best[column]:
                    scratch.best[column] = scratch.score[column]
                    for which in range(len(rules)):
                        scratch.best_slots[column, which] = scratch.slots[which]
            is_promising = True
    if is_promising:
        cost = -math.log2(weight / placements)
        for column in range(PRECURSORS_PER_BANK):
            if scratch.best[column] + scratch.margin[column] > 0:
                own = Candidate(first + column, entry, combination, 0, weight)
                bits = scratch.best[column] / BANK_UNITS_PER_BIT
                offer(
                    space, own, is_swapped, scratch.best_slots[column, : len(rules)], bits - cost, cost, out
                )
                scratch.margin[column] = _margin(out, first + column)
    return placements


@inline
def _has_site(is_site: Bool, codes: U8, n_end: int, c_end: int) -> bool:
    if is_site[n_end, codes[0]] or is_site[c_end, codes[-1]]:
        return True
    count = 0
    for code in codes[1:-1]:
        count += is_site[INNER, code]
    return count > 0


@inline
def _add_rules(rule_mass: I64, rules: I64, slots: I64, added: I64, sign: int) -> None:
    for which, rule in enumerate(rules):
        added[residue_in(slots[which], len(added))] += sign * rule_mass[rule]


@inline
def _rough_scores(
    tables: _Tables, scores: I8, codes: U8, added: I64, n_end: int, c_end: int, total: int
) -> Any:
    """A register with a peptide's score for each precursor, each with the shift on the site that suits it best."""
    before, after = spread(np.int16(0)), spread(np.int16(RULED_OUT))
    prefix, both = tables.half_cell + tables.fixed[n_end, codes[0]], total + 2 * tables.half_cell
    row = np.uint64(n_end)
    for index in range(len(codes) - 1):
        code = codes[index]
        if tables.is_site[row, code]:
            after = maximum(after, before)
        prefix, row = prefix + tables.fixed[INNER, code] + added[index], np.uint64(INNER)
        before, after = add_bond(scores, prefix, both - prefix, before, after)
    if tables.is_site[c_end, codes[-1]]:
        after = maximum(after, before)
    return after
