"""The candidate loop: every peptide in each precursor's window, scored on the precursor's ladders.

Where a window holds too many peptides for that, `shifted_candidates.py` first picks a few by a rough score.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import HAS_DECOY, UNITS_PER_DA, Peptides, ends_of
from pepchord.database.index import copy_sequence
from pepchord.database.places import INNER
from pepchord.database.variants import VARIABLE_BITS, VariantTable, next_placement
from pepchord.kernels.arrays import F64, I16, I64, U8, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import prefetch
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import (
    Path,
    ScoringArrays,
    cells_needed,
    cells_of,
    fill_ladders,
    labile_set_of,
    score_path,
)
from pepchord.scoring.scorer import PreparedBatch
from pepchord.search.one_scan import (
    OneScan,
    ResidueTable,
    blank_fragment_scores,
    fill_fragment_scores,
    labile_score,
    one_scan_of,
    plain_score,
    read_entry,
    residue_table,
    summed_fragment_scores,
)
from pepchord.search.shortlists import (
    ISOTOPE_WEIGHT,
    PREFETCHED,
    SHORTLIST,
    Candidate,
    Shortlists,
    Space,
    blank_shortlists,
    entry_weight,
    error_weight,
    first_entry,
    has_sites,
    is_worth_reading,
    methionines_needed,
    modify,
    offer,
    residue_in,
    weigh_residues,
)
from pepchord.search.windows import PrecursorWindow, Windows

# Beyond this many placements of one combination on one peptide, the rest go unscored.
MAX_PLACEMENTS = 5000
_MOST_TIE_BITS = 1e-4  # more than the hash that settles ties can add


class Preselection(NamedTuple):
    """The few peptides on which some combinations are scored."""

    applies: Bool  # by combination
    counts_others: Bool  # by precursor: whether its other candidates add to `Shortlists.weight` and `.tried`
    entries: I64  # (precursors, any number), distinct, and padded with -1


class SharedLadders(NamedTuple):
    """Precursors that have no ladders of their own. Those that share one prepared precursor's must be adjacent."""

    mass_da: F64
    prepared_as: I64


class _Scratch(NamedTuple):
    codes: U8
    bare_da: F64  # by residue, without variable modifications
    residue_da: F64
    site_slot: I64  # by site, which is a slot that admits one of the current rules
    allowed: I64
    sites: I64  # by modification
    best_slots: I64
    marker_bits: F64  # by labile set, for the current precursor
    marker_weight: F64
    forms: I64  # the shifts and the costs of `OneScan`
    fragment_scores: I16


class _Sought(NamedTuple):
    """One combination of variable modifications, at one isotope error of a precursor."""

    mass_da: float  # of the peptide without them
    per_scale: float  # 1 over the usual precursor error in Da
    weight: float  # the factors of the prior weight that all its candidates share
    fewest_sites: int  # for its first rule
    methionines: int
    is_quick: bool  # `one_scan` can score it


def exact_shortlists(
    space: Space,
    prepared: PreparedBatch,
    window: PrecursorWindow,
    few: Preselection | None = None,
    shared: SharedLadders | None = None,
    keep: int = SHORTLIST,
) -> Shortlists:
    """The `keep` best candidates in the window of each precursor, or of each of those in `shared`."""
    precursors, labile_da = prepared.spectra.precursors, prepared.arrays.labile_sets.mass_da
    mass_da, prepared_as = shared or (precursors["mass_da"].to_numpy(), np.arange(precursors.height))
    # A labile modification can have a negative mass, so the ladders must reach above the precursor's mass.
    reach_da = np.zeros(precursors.height)
    np.maximum.at(reach_da, prepared_as, window.span_da(mass_da)[1] - labile_da.min())
    arrays, lists = prepared.arrays_for(reach_da.max()), blank_shortlists(len(mass_da), keep)
    few = few or Preselection(
        np.zeros(len(space.variants.combination_da), np.bool_),
        np.zeros(0, np.bool_),
        np.zeros((0, 0), np.int64),
    )
    size = MAX_PEPTIDE_LENGTH + 2
    (bare_da, residue_da), (site_slot, allowed, sites, best_slots) = (
        np.zeros((2, size)),
        np.zeros((4, size), np.int64),
    )
    scratch = _Scratch(
        np.zeros(size, np.uint8),
        bare_da,
        residue_da,
        site_slot,
        allowed,
        sites,
        best_slots,
        np.zeros(len(labile_da)),
        np.zeros(len(labile_da)),
        np.zeros((2, MAX_NEUTRAL_LOSSES), np.int64),
        blank_fragment_scores(arrays, space.variants),
    )
    table, windows = residue_table(arrays.grid, space.variants), window.around(mass_da)
    _find_shortlists(
        arrays,
        space,
        windows,
        prepared_as,
        reach_da,
        prepared.marker_bits,
        few,
        prepared.path(),
        scratch,
        table,
        lists,
    )
    return lists


@lean
def _find_shortlists(
    arrays: ScoringArrays,
    space: Space,
    windows: Windows,
    prepared_as: I64,
    reach_da: F64,
    marker_bits: F64,
    few: Preselection,
    path: Path,
    scratch: _Scratch,
    table: ResidueTable,
    out: Shortlists,
) -> None:
    peptides, variants, has_fragment_scores = space.peptides, space.variants, False
    for precursor, centre_da in enumerate(windows.centre_da):
        prepared = prepared_as[precursor]
        if precursor == 0 or prepared != prepared_as[precursor - 1]:
            fill_ladders(arrays, prepared, reach_da[prepared])
            has_fragment_scores = fill_fragment_scores(
                arrays, prepared, cells_needed(arrays.grid, reach_da[prepared]), path, scratch.fragment_scores
            )
            for labile_set, bits in enumerate(marker_bits[prepared]):
                scratch.marker_bits[labile_set], scratch.marker_weight[labile_set] = bits, 2.0**bits
        width_da, per_scale = windows.width_da[precursor], 1 / windows.scale_da[precursor]
        for isotope in windows.isotopes:
            below_da = _width_towards_da(windows.isotopes, isotope, 1, width_da)
            above_da = _width_towards_da(windows.isotopes, isotope, -1, width_da)
            for combination, added_da in enumerate(variants.combination_da):
                wanted_da = centre_da - isotope * ISOTOPE_STEP_DA - added_da
                rules = variants.combination_rules[combination, : variants.combination_size[combination]]
                shared = ISOTOPE_WEIGHT ** abs(isotope) * 2 ** (
                    -VARIABLE_BITS * variants.combination_count[combination]
                )
                rule, copies, labile_set = rules[0] if len(rules) else -1, 0, 0
                for other in rules:
                    copies += other == rule
                    labile_set = arrays.labile_sets.add[labile_set, table.kind[other]]
                scan, is_lone = one_scan_of(arrays, prepared, labile_set, path, scratch.forms)
                is_counted = few.applies[combination] and few.counts_others[precursor]
                is_picked = few.applies[combination] and not is_counted
                is_quick = is_lone and len(rules) <= 1 and not is_counted
                sought = _Sought(
                    wanted_da, per_scale, shared, copies, methionines_needed(space, combination), is_quick
                )
                range_da = wanted_da - below_da, wanted_da + above_da
                for span in range(few.entries.shape[1] if is_picked else 1):
                    if is_picked:
                        entry, stop = _span_of_one(peptides, few.entries[precursor, span], range_da)
                    else:
                        entry, stop = _span_of_all(space, range_da)
                    while entry < stop:
                        least_bits = (
                            out.net_bits[precursor, -1] - scratch.marker_bits[labile_set] - _MOST_TIE_BITS
                        )
                        entry, weight, tried = _pass_over(
                            space.residues,
                            peptides,
                            table.packed[rule],
                            table.sums,
                            scan,
                            sought,
                            (entry, stop),
                            least_bits,
                        )
                        is_next = entry < stop and has_sites(space, entry, combination)
                        if is_next and is_counted and not _holds(few.entries[precursor], entry):
                            tried, is_next = 2 if peptides.flags[entry] & HAS_DECOY else 1, False
                            weight = tried * _weight(peptides, entry, sought)
                        out.weight[precursor] += weight * scratch.marker_weight[labile_set]
                        out.tried[precursor] += tried
                        if is_next:
                            own = Candidate(
                                precursor, entry, combination, isotope, _weight(peptides, entry, sought)
                            )
                            _consider(arrays, prepared, space, own, has_fragment_scores, path, scratch, out)
                        entry += 1


@inline
def _span_of_all(space: Space, range_da: tuple[float, float]) -> tuple[int, int]:
    """The start and the stop of the entries within a range of masses."""
    mass_units = space.peptides.mass_units
    start, stop = first_entry(mass_units, range_da[0]), first_entry(mass_units, range_da[1])
    for ahead in range(start, min(start + PREFETCHED, stop)):
        prefetch(space.residues, space.peptides.start[ahead])
    return start, stop


@inline
def _span_of_one(peptides: Peptides, entry: int, range_da: tuple[float, float]) -> tuple[int, int]:
    """The span that holds only this entry, or an empty one if the entry lies outside the range."""
    fits = (
        entry >= 0 and range_da[0] * UNITS_PER_DA <= peptides.mass_units[entry] < range_da[1] * UNITS_PER_DA
    )
    return entry, entry + int(fits)


@inline
def _holds(entries: I64, entry: int) -> bool:
    is_held = False
    for each in entries:
        is_held |= each == entry
    return is_held


@lean
def _pass_over(
    residues: U8,
    peptides: Peptides,
    packed: I64,
    sums: I64,
    scan: OneScan,
    sought: _Sought,
    span: tuple[int, int],
    least_bits: float,
) -> tuple[int, float, int]:
    """The next entry that may net `least_bits`, and the prior weight and placements of the candidates before it."""
    weight, tried = 0.0, 0
    # Bounded below, so that the compiler leaves out its test for negative indexes.
    for entry in range(max(span[0], 0), span[1]):
        if not is_worth_reading(residues, peptides, entry, span[1], sought.methionines):
            continue
        flags, length = peptides.flags[entry], int(np.int64(peptides.length[entry]))
        if length < 3 or not (sought.is_quick or sought.fewest_sites):
            return entry, weight, tried
        sites, other_sites = read_entry(packed, residues, peptides, entry, sums)
        if sites + other_sites < sought.fewest_sites:
            continue
        if other_sites or not sought.is_quick or peptides.shuffle[entry] > 1:
            return entry, weight, tried
        score = labile_score(scan, sums, length) if sites else plain_score(scan, sums, length)
        bits = score / UNITS_PER_BIT
        own, placements = _weight(peptides, entry, sought), max(sites, 1)
        if bits >= least_bits and bits + math.log2(own / placements) >= least_bits:
            return entry, weight, tried
        copies = 2 if flags & HAS_DECOY else 1
        weight, tried = weight + copies * own, tried + copies * placements
    return span[1], weight, tried


@inline
def _weight(peptides: Peptides, entry: int, sought: _Sought) -> float:
    error = (peptides.mass_units[entry] * (1 / UNITS_PER_DA) - sought.mass_da) * sought.per_scale
    return sought.weight * (error_weight(error) * entry_weight(peptides, entry))


@inline
def _width_towards_da(isotopes: I64, isotope: int, direction: int, width_da: float) -> float:
    """The windows of two isotope errors meet halfway, so that no candidate is counted twice."""
    for other in isotopes:
        if (other - isotope) * direction > 0:
            width_da = min(width_da, abs(other - isotope) * ISOTOPE_STEP_DA / 2)
    return width_da


@inline
def _consider(
    arrays: ScoringArrays,
    prepared: int,
    space: Space,
    candidate: Candidate,
    has_fragment_scores: bool,
    path: Path,
    scratch: _Scratch,
    out: Shortlists,
) -> None:
    """Score a peptide and its decoy in every placement, and keep the best of each if it is good enough."""
    precursor, entry, combination, _, weight = candidate
    flags, length = space.peptides.flags[entry], int(np.int64(space.peptides.length[entry]))
    codes = scratch.codes[:length]
    rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
    for is_swapped in range(2 if flags & HAS_DECOY else 1):
        copy_sequence(space.residues, space.peptides, entry, is_swapped == 1, codes)
        allowed = scratch.allowed[: _list_sites(space.variants, flags, codes, rules, scratch)]
        weigh_residues(space.variants, flags, codes, scratch.bare_da)
        for index in range(length):
            _clear_residue(arrays, index, path, scratch)
        placements, best, best_labile_set, marker_weight = 0, -np.inf, 0, 0.0
        while placements < MAX_PLACEMENTS and next_placement(allowed, rules, scratch.sites, placements == 0):
            placements += 1
            for which, rule in enumerate(rules):
                slot = scratch.site_slot[scratch.sites[which]]
                modify(space.variants, codes, rule, slot, scratch.residue_da, path.labile)
                index = residue_in(slot, length)
                path.step[index] = cells_of(arrays.grid, scratch.residue_da[index])
            if has_fragment_scores:
                score, labile_set = summed_fragment_scores(
                    scratch.fragment_scores, arrays.labile_sets.add, path, length
                )
            else:
                score = score_path(arrays, prepared, path, length)
                labile_set = labile_set_of(arrays.labile_sets, path, 0, length) if len(rules) else 0
            marker_weight += scratch.marker_weight[labile_set]
            bits = score / UNITS_PER_BIT + scratch.marker_bits[labile_set]
            is_best = bits > best
            if is_best:
                best, best_labile_set = bits, labile_set
            for which in range(len(rules)):
                slot = scratch.site_slot[scratch.sites[which]]
                _clear_residue(arrays, residue_in(slot, length), path, scratch)
                if is_best:
                    scratch.best_slots[which] = slot
        if placements == 0:
            return
        # The placements share their peptide's weight.
        out.weight[precursor] += weight * marker_weight / placements
        out.tried[precursor] += placements
        # The cost is never negative, so most candidates can be dropped before its logarithm is taken.
        if best < out.net_bits[precursor, -1] - 1:
            continue
        cost = -math.log2(weight / placements)
        slots = scratch.best_slots[: len(rules)]
        offer(
            space, candidate, is_swapped, slots, best - cost, cost - scratch.marker_bits[best_labile_set], out
        )


@inline
def _clear_residue(arrays: ScoringArrays, index: int, path: Path, scratch: _Scratch) -> None:
    """Take any variable modification off a residue."""
    at = np.uint64(index)
    scratch.residue_da[at], path.labile[at] = scratch.bare_da[at], 0
    path.step[at] = cells_of(arrays.grid, scratch.bare_da[at])


@inline
def _list_sites(variants: VariantTable, flags: int, codes: U8, rules: I64, scratch: _Scratch) -> int:
    """List the slots that admit one of `rules`, and return how many there are."""
    (n_end, c_end), wanted, count = ends_of(flags), 0, 0
    for rule in rules:
        wanted |= 1 << rule
    for slot in range(len(codes) + 2 if wanted else 0):
        row = n_end if slot == 0 else c_end if slot > len(codes) else INNER
        allowed = variants.allowed[row, codes[residue_in(slot, len(codes))]] & wanted
        scratch.site_slot[count], scratch.allowed[count] = slot, allowed
        count += allowed != 0
    return count
