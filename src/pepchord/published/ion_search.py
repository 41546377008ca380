"""The search of MS3 scans as peptides of their own, where nearly every candidate has several modifications.

It makes the shortlists of `Searcher`, sooner, because each precursor is one scan at one isotope. A peptide with too
few sites is refused by one sum. The ladders of all labile sets lie end to end in one table, so that a labile
modification is only a long step, and a bond costs two look-ups whatever its fragments have lost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import HAS_DECOY, IS_REPEAT, UNITS_PER_DA, Peptides, ends_of
from pepchord.database.index import copy_sequence
from pepchord.database.places import INNER
from pepchord.database.variants import VARIABLE_BITS, VariantTable, next_placement
from pepchord.kernels.arrays import F64, I16, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import prefetch
from pepchord.scoring.evidence import PREFIX, SUFFIX
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import Path, ScoringArrays, cells_needed, cells_of, fill_ladders, set_forms
from pepchord.scoring.scorer import PreparedBatch
from pepchord.search.candidates import (
    MAX_PLACEMENTS,
    Candidate,
    Shortlists,
    Space,
    Windows,
    blank_shortlists,
    entry_weight,
    error_weight,
    first_entry,
    offer,
)
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace

# A larger table, as on the fine grid, would take longer to fill than it saves.
_MOST_CELLS_PER_DA = 700
_HIGH_BITS = 0x808080808080  # of the byte of each modification in a combination


class _Sites(NamedTuple):
    """By combination, with a byte for each of its modifications."""

    offered: I64  # (combinations, rows of VariantTable, ASCII): 1 where the modification may stand
    needed: I64  # how many of the combination's modifications can stand nowhere else


class _Table(NamedTuple):
    """A row is a number whose digits count the labile modifications of each kind."""

    scores: I16  # (sides, rows * cells): a fragment's gains in all its forms, less its miss
    cells: int
    row_of_kind: I64  # 0 for a stable modification
    labile_set: I64  # by row; -1 where it counts more modifications than a peptide may have
    marker_weight: F64  # by row


class _Peptide(NamedTuple):
    """Scratch arrays. The first are by residue, and the others by site or by modification."""

    codes: U8
    bare_da: F64
    bare_step: I64
    residue_da: F64
    step: I64
    site_slot: I64
    allowed: I64
    sites: I64
    best_slots: I64


@dataclass(frozen=True)
class IonSearcher(Searcher):
    """Only for groups of one MS2 scan, and a window without isotope errors."""

    def shortlists(self, space: SearchSpace, index: Peptides, prepared: PreparedBatch) -> Shortlists:
        kinds, base = len(self.scorer.labiles), self.scorer.most + 1
        if base**kinds * prepared.arrays.grid.cells_per_da > _MOST_CELLS_PER_DA:
            return super().shortlists(space, index, prepared)
        mass_da, sets = prepared.spectra.precursors["mass_da"].to_numpy(), self.scorer.labile_sets
        reach_da = self.window.span_da(mass_da)[1] - sets.mass_da.min()
        arrays, lists = prepared.arrays_for(reach_da.max()), blank_shortlists(len(mass_da))
        row_of_kind, labile_set = np.append(0, base ** np.arange(kinds)), np.zeros(base**kinds, np.int64)
        for row in range(1, len(labile_set)):
            kind = np.searchsorted(row_of_kind, row, side="right") - 1
            fewer = labile_set[row - row_of_kind[kind]]
            labile_set[row] = sets.add[fewer, kind] if fewer >= 0 and sets.add[fewer, kind] != fewer else -1
        cells, size = arrays.ladders.gain.shape[-1], MAX_PEPTIDE_LENGTH + 2
        scores = np.zeros((2, len(labile_set) * cells), np.int16)
        table = _Table(scores, cells, row_of_kind, labile_set, np.zeros(len(labile_set)))
        (bare_da, residue_da), (bare_step, step, *by_site) = (
            np.zeros((2, size)),
            np.zeros((6, size), np.int64),
        )
        peptide = _Peptide(np.zeros(size, np.uint8), bare_da, bare_step, residue_da, step, *by_site)
        candidates, windows = space.over(index), self.window.around(mass_da)
        sites, marker_bits = _sites_of(candidates.variants), prepared.marker_bits
        _find_shortlists(
            arrays, candidates, windows, reach_da, marker_bits, prepared.path(), sites, table, peptide, lists
        )
        return lists


def _sites_of(variants: VariantTable) -> _Sites:
    count = len(variants.combination_size)
    sites = _Sites(np.zeros((count, *variants.allowed.shape), np.int64), np.zeros(count, np.int64))
    for combination, size in enumerate(variants.combination_size):
        places = [variants.allowed >> rule & 1 for rule in variants.combination_rules[combination, :size]]
        for byte, own in enumerate(places):
            sites.offered[combination] += own << 8 * byte
            sites.needed[combination] += sum(bool((other <= own).all()) for other in places) << 8 * byte
    return sites


@lean
def _find_shortlists(
    arrays: ScoringArrays,
    space: Space,
    windows: Windows,
    reach_da: F64,
    marker_bits: F64,
    path: Path,
    sites: _Sites,
    table: _Table,
    peptide: _Peptide,
    out: Shortlists,
) -> None:
    peptides, variants = space.peptides, space.variants
    for precursor, centre_da in enumerate(windows.centre_da):
        fill_ladders(arrays, precursor, reach_da[precursor])
        _fill_table(arrays, precursor, cells_needed(arrays.grid, reach_da[precursor]), path, table)
        for row, labile_set in enumerate(table.labile_set):
            table.marker_weight[row] = 2.0 ** marker_bits[precursor, labile_set]
        width_da, per_scale = windows.width_da[precursor], 1 / windows.scale_da[precursor]
        for combination, added_da in enumerate(variants.combination_da):
            wanted_da, shared = (
                centre_da - added_da,
                2 ** (-VARIABLE_BITS * variants.combination_size[combination]),
            )
            offered, needed = sites.offered[combination], sites.needed[combination]
            stop = first_entry(peptides.mass_units, wanted_da + width_da)
            for entry in range(first_entry(peptides.mass_units, wanted_da - width_da), stop):
                prefetch(space.residues, peptides.start[min(entry + 8, stop - 1)])
                if not peptides.flags[entry] & IS_REPEAT and _has_enough(space, entry, offered, needed):
                    error = (peptides.mass_units[entry] * (1 / UNITS_PER_DA) - wanted_da) * per_scale
                    weight = shared * (error_weight(error) * entry_weight(peptides, entry))
                    candidate = Candidate(precursor, entry, combination, 0, weight)
                    _consider(arrays, space, candidate, marker_bits[precursor], table, peptide, out)


@lean
def _fill_table(arrays: ScoringArrays, precursor: int, cell_count: int, path: Path, table: _Table) -> None:
    hypothesis = arrays.hypotheses.offsets[arrays.hypotheses.scan_offsets[precursor]]
    gain, miss = arrays.ladders.gain[0], arrays.ladders.miss[0]
    for row, labile_set in enumerate(table.labile_set):
        if labile_set < 0:
            continue
        form_count = set_forms(arrays, hypothesis, 0, labile_set, False, path)
        for side in range(2):
            for cell in range(cell_count):
                score = -np.int64(miss[side, cell >> arrays.grid.block_shift])
                for form in range(form_count):
                    at = min(max(cell + path.form_shift[form], 0), table.cells - 1)
                    score += max(gain[path.form_channel[form], side, at] - path.form_cost[form], 0)
                table.scores[side, row * table.cells + cell] = score


@inline
def _has_enough(space: Space, entry: int, offered: I64, needed: int) -> bool:
    """False only if the combination has no placement on the entry. A byte with too few sites loses its high bit."""
    start, length = np.uint64(space.peptides.start[entry]), np.uint64(space.peptides.length[entry])
    n_end, c_end = ends_of(space.peptides.flags[entry])
    count = (
        offered[n_end, space.residues[start]] + offered[c_end, space.residues[start + length - np.uint64(1)]]
    )
    for index in range(start, start + length):
        count += offered[INNER, space.residues[index]]
    return bool(((count | _HIGH_BITS) - needed) & _HIGH_BITS == _HIGH_BITS)


@inline
def _consider(
    arrays: ScoringArrays,
    space: Space,
    candidate: Candidate,
    marker_bits: F64,
    table: _Table,
    peptide: _Peptide,
    out: Shortlists,
) -> None:
    """Score a peptide, and any decoy of its own, in every placement."""
    precursor, entry, combination, _, weight = candidate
    flags, length = space.peptides.flags[entry], int(np.int64(space.peptides.length[entry]))
    rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
    for is_swapped in range(2 if flags & HAS_DECOY else 1):
        copy_sequence(space.residues, space.peptides, entry, is_swapped == 1, peptide.codes)
        site_count, total = _read_peptide(arrays, space.variants, flags, length, rules, peptide)
        placements, best, best_row, marker_weight = 0, -np.inf, 0, 0.0
        allowed = peptide.allowed[:site_count]
        while placements < MAX_PLACEMENTS and next_placement(allowed, rules, peptide.sites, placements == 0):
            placements += 1
            score, row = _score(arrays, space.variants, rules, length, total, table, peptide)
            marker_weight += table.marker_weight[row]
            bits = score / UNITS_PER_BIT + marker_bits[table.labile_set[row]]
            if bits > best:
                best, best_row = bits, row
                for which in range(len(rules)):
                    peptide.best_slots[which] = peptide.site_slot[peptide.sites[which]]
        if placements == 0:
            return
        out.weight[precursor] += weight * marker_weight / placements
        out.tried[precursor] += placements
        if best >= out.net_bits[precursor, -1] - 1:
            cost, slots = -math.log2(weight / placements), peptide.best_slots[: len(rules)]
            net_cost = cost - marker_bits[table.labile_set[best_row]]
            offer(space, candidate, is_swapped, slots, best - cost, net_cost, out)


@inline
def _read_peptide(
    arrays: ScoringArrays, variants: VariantTable, flags: int, length: int, rules: I64, peptide: _Peptide
) -> tuple[int, int]:
    """Weigh the residues in `peptide.codes` and list the slots that admit one of `rules`. The sites, and the cells."""
    n_end, c_end = ends_of(flags)
    codes, wanted, count, total = peptide.codes, 0, np.uint64(0), 0
    for rule in rules:
        wanted |= 1 << rule
    count = _list_site(peptide, count, 0, variants.allowed[n_end, codes[0]] & wanted)
    for index in range(np.uint64(length)):
        peptide.bare_da[index] = variants.fixed_da[INNER, codes[index]]
        count = _list_site(
            peptide, count, int(np.int64(index)) + 1, variants.allowed[INNER, codes[index]] & wanted
        )
    count = _list_site(peptide, count, length + 1, variants.allowed[c_end, codes[length - 1]] & wanted)
    peptide.bare_da[0] += variants.fixed_da[n_end, codes[0]]
    peptide.bare_da[length - 1] += variants.fixed_da[c_end, codes[length - 1]]
    for index in range(np.uint64(length)):
        peptide.residue_da[index] = peptide.bare_da[index]
        peptide.step[index] = peptide.bare_step[index] = cells_of(arrays.grid, peptide.bare_da[index])
        total += peptide.step[index]
    return int(np.int64(count)), total


@inline
def _list_site(peptide: _Peptide, count: np.uint64, slot: int, allowed: int) -> np.uint64:
    peptide.site_slot[count], peptide.allowed[count] = slot, allowed
    return count + np.uint64(allowed != 0)


@inline
def _score(
    arrays: ScoringArrays,
    variants: VariantTable,
    rules: I64,
    length: int,
    total: int,
    table: _Table,
    peptide: _Peptide,
) -> tuple[int, int]:
    """The score in ladder units with `rules` on `peptide.sites`, and the row of the whole peptide."""
    row = 0
    for which, rule in enumerate(rules):
        slot = peptide.site_slot[np.uint64(peptide.sites[which])]
        index = np.uint64(min(max(slot - 1, 0), length - 1))
        kind = variants.labile_kind[np.uint64(rule), peptide.codes[index]] * (0 < slot <= length)
        before = cells_of(arrays.grid, peptide.residue_da[index])
        peptide.residue_da[index] += 0.0 if kind else variants.rule_da[np.uint64(rule)]
        rows = table.row_of_kind[np.uint64(kind)]
        change = cells_of(arrays.grid, peptide.residue_da[index]) - before + rows * table.cells
        peptide.step[index] += change
        row, total = row + rows, total + change
    prefixes, suffixes, at, score = table.scores[PREFIX], table.scores[SUFFIX], 0, 0
    for bond in range(np.uint64(length - 1)):
        at += peptide.step[bond]
        score += np.int64(prefixes[np.uint64(at)]) + suffixes[np.uint64(total - at)]
    for which in range(len(rules)):
        index = np.uint64(min(max(peptide.site_slot[np.uint64(peptide.sites[which])] - 1, 0), length - 1))
        peptide.residue_da[index], peptide.step[index] = peptide.bare_da[index], peptide.bare_step[index]
    return score, row
