"""The inner loop of a search: every candidate of every precursor, scored on its ladders."""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import HAS_DECOY, IS_REPEAT, RAGGED, UNITS_PER_DA, Peptides, ends_of
from pepchord.database.index import copy_sequence
from pepchord.database.places import INNER
from pepchord.database.variants import MAX_VARIABLE, VARIABLE_BITS, VariantTable, fill_allowed, next_placement
from pepchord.kernels.arrays import F64, I32, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import prefetch
from pepchord.scoring.evidence import ELECTRON, PREFIX, SUFFIX
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES
from pepchord.scoring.ladders import UNITS_PER_BIT, error_falloff
from pepchord.scoring.paths import (
    Path,
    ScoringArrays,
    cells_of,
    fill_ladders,
    labile_set_of,
    score_path,
    set_forms,
)
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.search.one_scan import OneScan, ResidueTable, labile_score, plain_score, read_entry

SHORTLIST = 6
# Beyond this many placements of one combination on one peptide, the rest go unscored.
MAX_PLACEMENTS = 5000

# Factors of a candidate's prior weight. A target and its decoy always have the same.
_BY_MISSED = 0.5 ** np.arange(MAX_PEPTIDE_LENGTH + 1)
_RAGGED_END_WEIGHT = 1 / 16
ISOTOPE_WEIGHT = 0.25
_STRAY_PRECURSOR_SHARE = 0.01
_PREFETCHED = 8  # entries whose residues are asked for ahead, since they lie all over the proteins
_MOST_TIE_BITS = 1e-4  # more than `_tie_breaker` can add


class Space(NamedTuple):
    """The candidates of a search."""

    residues: U8
    peptides: Peptides
    variants: VariantTable


class Windows(NamedTuple):
    """The mass window of each precursor. Errors within it are expected to follow a Student's t of `scale_da`."""

    centre_da: F64
    width_da: F64
    scale_da: F64
    isotopes: I64  # the isotope errors, which all precursors share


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


class Scratch(NamedTuple):
    codes: U8
    residue_da: F64
    labile: I64
    allowed: I64
    slots: I64
    best_slots: I64
    marker_weight: F64  # by labile set, for the current precursor
    forms: I64  # the shifts and the costs of `OneScan`


class Candidate(NamedTuple):
    """An entry of the index with a combination of variable modifications, and its prior weight."""

    precursor: int
    entry: int
    combination: int
    isotope: int
    weight: float


class _Sought(NamedTuple):
    """One combination of variable modifications, at one isotope error of a precursor."""

    mass_da: float  # of the peptide without them
    per_scale: float  # 1 over the usual precursor error in Da
    weight: float  # the factors of the prior weight that all its candidates share
    fewest_sites: int  # for its first rule
    is_quick: bool  # `one_scan` can score it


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


def blank_scratch(labile_set_count: int) -> Scratch:
    size = MAX_PEPTIDE_LENGTH + 2
    labile, allowed, slots, best_slots = np.zeros((4, size), np.int64)
    return Scratch(
        np.zeros(size, np.uint8),
        np.zeros(size),
        labile,
        allowed,
        slots,
        best_slots,
        np.zeros(labile_set_count),
        np.zeros((2, MAX_NEUTRAL_LOSSES), np.int64),
    )


@lean
def find_shortlists(
    arrays: ScoringArrays,
    space: Space,
    windows: Windows,
    reach_da: F64,
    marker_bits: F64,
    path: Path,
    scratch: Scratch,
    table: ResidueTable,
    out: Shortlists,
) -> None:
    peptides, variants = space.peptides, space.variants
    for precursor, centre_da in enumerate(windows.centre_da):
        fill_ladders(arrays, precursor, reach_da[precursor])
        width_da, per_scale = windows.width_da[precursor], 1 / windows.scale_da[precursor]
        for labile_set, bits in enumerate(marker_bits[precursor]):
            scratch.marker_weight[labile_set] = 2.0**bits
        for isotope in windows.isotopes:
            below_da = _width_towards_da(windows.isotopes, isotope, 1, width_da)
            above_da = _width_towards_da(windows.isotopes, isotope, -1, width_da)
            for combination, added_da in enumerate(variants.combination_da):
                wanted_da = centre_da - isotope * ISOTOPE_STEP_DA - added_da
                shared = ISOTOPE_WEIGHT ** abs(isotope) * 2 ** (
                    -VARIABLE_BITS * variants.combination_size[combination]
                )
                rules = variants.combination_rules[combination, : variants.combination_size[combination]]
                rule, copies = rules[0] if len(rules) else -1, 0
                for other in rules:
                    copies += other == rule
                labile_set = arrays.labile_sets.add[0, table.kind[rule]]
                scan, is_quick = _one_scan(arrays, precursor, labile_set, path, scratch.forms)
                sought = _Sought(wanted_da, per_scale, shared, copies, is_quick and len(rules) <= 1)
                entry = first_entry(peptides.mass_units, wanted_da - below_da)
                stop = first_entry(peptides.mass_units, wanted_da + above_da)
                for ahead in range(entry, min(entry + _PREFETCHED, stop)):
                    prefetch(space.residues, peptides.start[ahead])
                while entry < stop:
                    least_bits = out.net_bits[precursor, -1] - marker_bits[precursor, labile_set]
                    entry, weight, tried = _pass_over(
                        space.residues,
                        peptides,
                        table.packed[rule],
                        table.sums,
                        scan,
                        sought,
                        (entry, stop),
                        least_bits - _MOST_TIE_BITS,
                    )
                    out.weight[precursor] += weight * scratch.marker_weight[labile_set]
                    out.tried[precursor] += tried
                    if entry < stop and has_sites(space, entry, combination):
                        weight = _weight(peptides, entry, sought)
                        candidate = Candidate(precursor, entry, combination, isotope, weight)
                        _consider(arrays, space, candidate, marker_bits[precursor], path, scratch, out)
                    entry += 1


@inline
def _one_scan(
    arrays: ScoringArrays, precursor: int, labile_set: int, path: Path, forms: I64
) -> tuple[OneScan, bool]:
    """The first scan of the precursor whose ladders have been filled, and whether it holds all the evidence."""
    ladders, hypotheses = arrays.ladders, arrays.hypotheses
    first_scan, channel = hypotheses.scan_offsets[precursor], int(ladders.has_channel[0, ELECTRON])
    is_whole = (
        hypotheses.scan_offsets[precursor + 1] == first_scan + 1
        and hypotheses.unrelated_prior[first_scan] == 0
        and not ladders.has_channel[0, 1 - channel]
    )
    count = set_forms(arrays, hypotheses.offsets[first_scan], 0, labile_set, False, path) if is_whole else 0
    gain, miss = ladders.gain[0, channel], ladders.miss[0]
    # `_consider` overwrites the forms in `path`, so they are copied.
    for form in range(count):
        forms[0, form], forms[1, form] = path.form_shift[form], path.form_cost[form]
    shifts, costs = forms[0][:count], forms[1][:count]
    scan = OneScan(
        gain[PREFIX], gain[SUFFIX], miss[PREFIX], miss[SUFFIX], arrays.grid.block_shift, shifts, costs
    )
    return scan, is_whole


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
        prefetch(residues, peptides.start[min(entry + _PREFETCHED, span[1] - 1)])
        flags, length = peptides.flags[entry], int(np.int64(peptides.length[entry]))
        if flags & IS_REPEAT:
            continue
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
def has_sites(space: Space, entry: int, combination: int) -> bool:
    """A quick test that most peptides fail: each rule of the combination has somewhere to go."""
    size, allowed = space.variants.combination_size[combination], space.variants.allowed
    if size == 0:
        return True
    codes = space.residues[space.peptides.start[entry] :][: space.peptides.length[entry]]
    n_end, c_end = ends_of(space.peptides.flags[entry])
    offered = allowed[n_end, codes[0]] | allowed[c_end, codes[-1]]
    for code in codes:
        offered |= allowed[INNER, code]
    for rule in space.variants.combination_rules[combination, :size]:
        if not offered >> rule & 1:
            return False
    return True


@inline
def apply_modifications(
    space: Space, flags: int, codes: U8, rules: I64, slots: I64, residue_da: F64, labile: I64
) -> None:
    """The mass and labile kind of each residue, once `rules` stand in `slots`."""
    fixed_da, last = space.variants.fixed_da, len(codes) - 1
    for index in range(len(codes)):
        residue_da[index], labile[index] = fixed_da[INNER, codes[index]], 0
    n_end, c_end = ends_of(flags)
    residue_da[0] += fixed_da[n_end, codes[0]]
    residue_da[last] += fixed_da[c_end, codes[last]]
    for which, rule in enumerate(rules):
        index = min(max(slots[which] - 1, 0), last)
        if index == slots[which] - 1 and space.variants.labile_kind[rule, codes[index]]:
            labile[index] = space.variants.labile_kind[rule, codes[index]]
        else:
            residue_da[index] += space.variants.rule_da[rule]


@inline
def _consider(
    arrays: ScoringArrays,
    space: Space,
    candidate: Candidate,
    marker_bits: F64,
    path: Path,
    scratch: Scratch,
    out: Shortlists,
) -> None:
    """Score a peptide and its decoy in every placement, and keep the best of each if it is good enough."""
    precursor, entry, combination, _, weight = candidate
    flags, length = space.peptides.flags[entry], int(np.int64(space.peptides.length[entry]))
    rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
    codes, allowed = scratch.codes[:length], scratch.allowed[: length + 2]
    for is_swapped in range(2 if flags & HAS_DECOY else 1):
        copy_sequence(space.residues, space.peptides, entry, is_swapped == 1, codes)
        if len(rules):
            n_end, c_end = ends_of(flags)
            fill_allowed(space.variants, codes, n_end, c_end, allowed)
        placements, best, best_labile_set, marker_weight = 0, -np.inf, 0, 0.0
        while placements < MAX_PLACEMENTS and next_placement(allowed, rules, scratch.slots, placements == 0):
            placements += 1
            apply_modifications(space, flags, codes, rules, scratch.slots, scratch.residue_da, path.labile)
            for index in range(length):
                path.step[index] = cells_of(arrays.grid, scratch.residue_da[index])
            labile_set = labile_set_of(arrays.labile_sets, path, 0, length) if len(rules) else 0
            marker_weight += scratch.marker_weight[labile_set]
            bits = score_path(arrays, precursor, path, length) / UNITS_PER_BIT + marker_bits[labile_set]
            if bits > best:
                best, best_labile_set = bits, labile_set
                for which in range(len(rules)):
                    scratch.best_slots[which] = scratch.slots[which]
        if placements == 0:
            return
        # The placements share their peptide's weight.
        out.weight[precursor] += weight * marker_weight / placements
        out.tried[precursor] += placements
        # The cost is never negative, so most candidates can be dropped before its logarithm is taken.
        if best < out.net_bits[precursor, SHORTLIST - 1] - 1:
            continue
        cost = -math.log2(weight / placements)
        slots = scratch.best_slots[: len(rules)]
        offer(space, candidate, is_swapped, slots, best - cost, cost - marker_bits[best_labile_set], out)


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


@lean
def fill_peptides(space: Space, lists: Shortlists, ranks: I64, out: PeptideBatch) -> None:
    """Write the candidates at (`out.precursor`, `ranks`) into the batch."""
    for row, precursor in enumerate(out.precursor):
        rank = ranks[row]
        entry, combination = lists.entry[precursor, rank], lists.combination[precursor, rank]
        length = out.length[row] = space.peptides.length[entry]
        codes = out.codes[row, :length]
        copy_sequence(space.residues, space.peptides, entry, lists.is_swapped[precursor, rank] == 1, codes)
        rules = space.variants.combination_rules[combination, : space.variants.combination_size[combination]]
        slots = lists.slots[precursor, rank]
        apply_modifications(
            space, space.peptides.flags[entry], codes, rules, slots, out.residue_da[row], out.labile[row]
        )
