"""The best paths through a group's ladder, with no peak explained twice.

A recursion over the mass grid gives every cell a bound: the most that the rest of a path could score from there.
A beam search then grows sequences from the C-terminus at exact masses. At each length it keeps those with the
highest estimate, which is their score so far plus the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.denovo.blocks import FIRST, INNER, LAST, OVER_A_LIMIT, BlockTable
from pepchord.denovo.peak_assignments import (
    PeakAssignments,
    assign_peaks,
    blank_assignments,
    fill_bound_ladder,
    score_bond,
)
from pepchord.denovo.precursor_masses import PrecursorMasses
from pepchord.kernels.arrays import F64, I32, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.scoring.grid import MEAN_RESIDUE_DA, NOMINAL, Grid
from pepchord.scoring.ladders import UNITS_PER_BIT, error_falloff
from pepchord.scoring.paths import ScoringArrays, cells_of

HEAVIEST_DA = 6000.0
_IMPOSSIBLE = -(1 << 28)
# A path this far behind the best is never the answer, whatever reranking says.
_MARGIN = 16 * UNITS_PER_BIT
_HISTOGRAM = 1024
# Every step but the best to each mass pays this. The permutations of one gap would otherwise fill the beam.
_SAME_MASS_PENALTY = 4 * UNITS_PER_BIT
# A bound may count one peak as a b and as a y ion. Several scans make it looser, so they need a wider beam.
_WIDER_WITH_PARTNERS = 6


class Paths(NamedTuple):
    """Sequences by row; those of one precursor are adjacent, and the best comes first."""

    precursor: I64
    length: I64
    blocks: U8  # (paths, MAX_PEPTIDE_LENGTH), from the N-terminus
    score: I64  # in ladder units, with both priors
    sequence_bits: F64  # log2 of the prior of the residues
    precursor_bits: F64  # log2 of the likelihood of the precursor's mass, relative to a perfect one
    isotope: I64

    def take(self, rows: I64) -> "Paths":
        return Paths(*(column[rows] for column in self))  # type: ignore[arg-type]


class Beam(NamedTuple):
    """Partial paths, indexed by (residues so far, slot in the beam), and scratch for the steps that they could take."""

    width: I64  # by precursor
    parent: I32
    block: U8
    suffix_da: F64
    score: I64
    modification_counts: I64
    peak_gain: U8  # (2, slots, peaks): what a path has gained from each peak; even and odd lengths take turns
    estimate: I32  # (slots, blocks): the score plus the bound after one more block
    best_at_mass: I64  # by nominal mass: the highest estimate of any step to it
    histogram: I32
    bound: I32  # by cell: the most that a bond there and all that lies beyond it could score
    best_step: I32
    prior: I32  # (places, blocks)


def best_paths(
    arrays: ScoringArrays, blocks: BlockTable, masses: PrecursorMasses, width: int, kept: int
) -> Paths:
    """Up to `kept` sequences for each precursor, from a beam of `width`."""
    count = len(masses.mass_da)
    heaviest_da = min(max(masses.mass_da.max(), 0.0), HEAVIEST_DA) + 2
    beam, found = blank_beam(arrays, blocks, heaviest_da, width), blank_paths(count, kept)
    _search(arrays, blocks, masses, blank_assignments(heaviest_da), beam, found)
    score = found.score.reshape(count, kept)
    order = (np.argsort(-score, axis=1, kind="stable") + np.arange(0, count * kept, kept)[:, None]).ravel()
    is_close = (score > np.maximum(score.max(axis=1, keepdims=True) - _MARGIN, _IMPOSSIBLE)).ravel()
    return found.take(order[is_close[order]])


def blank_beam(arrays: ScoringArrays, blocks: BlockTable, heaviest_da: float, width: int) -> Beam:
    widths = width * np.where(np.diff(arrays.hypotheses.scan_offsets) > 1, _WIDER_WITH_PARTNERS, 1)
    width, reach_da = int(widths.max()), heaviest_da + blocks.mass_da.max()
    peak_count = np.diff(arrays.evidence.offsets[arrays.hypotheses.scan_charge_offsets]).max()
    shape = (blocks.max_length, width)
    return Beam(
        widths,
        np.zeros(shape, np.int32),
        np.zeros(shape, np.uint8),
        np.zeros(shape),
        np.zeros(shape, np.int64),
        np.zeros(shape, np.int64),
        # Each bond of a known peptide may count as one more peak; see `add_bond`.
        np.zeros((2, width, peak_count + MAX_PEPTIDE_LENGTH), np.uint8),
        np.zeros((width, len(blocks.mass_da)), np.int32),
        np.full(int(reach_da) + 1, _IMPOSSIBLE),
        np.zeros(_HISTOGRAM, np.int32),
        np.zeros(_cell_count(arrays.grid, reach_da), np.int32),
        np.zeros(_cell_count(arrays.grid, blocks.mass_da.min()), np.int32),
        np.maximum(np.rint(blocks.prior_bits * UNITS_PER_BIT), _IMPOSSIBLE).astype(np.int32),
    )


def blank_paths(count: int, kept: int) -> Paths:
    rows = count * kept
    return Paths(
        np.repeat(np.arange(count), kept),
        np.zeros(rows, np.int64),
        np.zeros((rows, MAX_PEPTIDE_LENGTH), np.uint8),
        np.full(rows, _IMPOSSIBLE),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows, np.int64),
    )


def _cell_count(grid: Grid, mass_da: float) -> int:
    return round(mass_da * grid.cells_per_da)


@lean
def _search(
    arrays: ScoringArrays,
    blocks: BlockTable,
    masses: PrecursorMasses,
    assignments: PeakAssignments,
    beam: Beam,
    found: Paths,
) -> None:
    for precursor in range(len(masses.mass_da)):
        peak_count = peak_count_of(arrays, precursor)
        for option, total_da in enumerate(masses.mass_da[precursor]):
            if not 100 < total_da < HEAVIEST_DA or math.isinf(masses.cost_bits[precursor, option]):
                continue
            assign_peaks(assignments, arrays, precursor, total_da, masses.scale_da[precursor, option])
            find_paths(arrays.grid, blocks, masses, precursor, option, assignments, beam, peak_count, found)


@inline
def peak_count_of(arrays: ScoringArrays, precursor: int) -> int:
    offsets, scan_charges = arrays.evidence.offsets, arrays.hypotheses.scan_charge_offsets
    return int(offsets[scan_charges[precursor + 1]] - offsets[scan_charges[precursor]])


@lean
def _find_bounds(grid: Grid, blocks: BlockTable, beam: Beam, total_da: float, width_da: float) -> None:
    """Turn the ladder in `beam.bound` into bounds, from the N-terminus down."""
    bound, stop = beam.bound, cells_of(grid, total_da)
    beyond = bound[stop:]
    for cell in range(len(beyond)):
        beyond[cell] = _IMPOSSIBLE
    slack = (width_da + grid.rounding_da * math.sqrt(total_da / MEAN_RESIDUE_DA)) * grid.cells_per_da + 0.5
    while stop > 0:
        # No step is shorter than this stretch, so its cells do not depend on one another.
        start = max(stop - len(beam.best_step), 0)
        best = beam.best_step[: stop - start]
        for cell in range(len(best)):
            best[cell] = _IMPOSSIBLE
        for block, mass_da in enumerate(blocks.mass_da):
            prior = beam.prior[INNER, block]
            if prior > _IMPOSSIBLE:
                ahead = bound[start + cells_of(grid, mass_da) :]
                for cell in range(len(best)):
                    best[cell] = max(best[cell], np.int32(ahead[cell] + prior))
            closing = (total_da - mass_da) * grid.cells_per_da
            for cell in range(max(math.ceil(closing - slack), start), min(int(closing + slack) + 1, stop)):
                best[cell - start] = max(best[cell - start], beam.prior[FIRST, block])
        here = bound[start:stop]
        for cell in range(len(best)):
            here[cell] = max(np.int32(here[cell] + best[cell]), np.int32(_IMPOSSIBLE))
        stop = start


@lean
def find_paths(
    grid: Grid,
    blocks: BlockTable,
    masses: PrecursorMasses,
    precursor: int,
    option: int,
    assignments: PeakAssignments,
    beam: Beam,
    peak_count: int,
    found: Paths,
) -> None:
    """Put the paths of one mass that beat those of the precursor in `found` in their place."""
    total_da, kept = masses.mass_da[precursor, option], len(found.score) // len(masses.mass_da)
    fill_bound_ladder(assignments, grid, beam.bound[: cells_of(grid, total_da)])
    _find_bounds(grid, blocks, beam, total_da, masses.width_da[precursor, option])
    scores = found.score[precursor * kept : (precursor + 1) * kept]
    beam.suffix_da[0, 0], beam.modification_counts[0, 0] = 0.0, blocks.empty_counts
    beam.score[0, 0] = -int(UNITS_PER_BIT * masses.cost_bits[precursor, option])
    for peak in range(peak_count):
        beam.peak_gain[0, 0, peak] = 0
    count = 1
    for length in range(1, blocks.max_length):
        floor = _floor(scores)[0]
        threshold, ties = _estimate_steps(grid, blocks, beam, length - 1, count, floor, beam.width[precursor])
        count = _take_steps(blocks, assignments, beam, length, count, peak_count, threshold, ties)
        if not count:
            break
        for slot in range(count if length + 1 >= blocks.min_length else 0):
            _complete_paths(blocks, masses, precursor, option, beam, length, slot, found, kept)


@inline
def _floor(scores: I64) -> tuple[int, int]:
    """The score that a new path must beat to be kept, and the index of the kept path that it would replace."""
    worst, best = 0, scores[0]
    for place, score in enumerate(scores):
        worst, best = place if score < scores[worst] else worst, max(best, score)
    return max(scores[worst], best - _MARGIN, _IMPOSSIBLE // 2), worst


@inline
def _estimate_steps(
    grid: Grid, blocks: BlockTable, beam: Beam, length: int, count: int, floor: int, free_slots: int
) -> tuple[int, int]:
    """Fill `estimate`. Return a threshold above which all steps fit in the beam, and how many that equal it fit."""
    prior, top = beam.prior[INNER if length else LAST], floor
    for slot in range(count):
        for block, mass_da in enumerate(blocks.mass_da):
            estimate = _IMPOSSIBLE
            if (
                prior[block] > _IMPOSSIBLE
                and not (beam.modification_counts[length, slot] + blocks.modification_counts[block])
                & OVER_A_LIMIT
            ):
                cell = np.uint64((beam.suffix_da[length, slot] + mass_da) * grid.cells_per_da + 0.5)
                estimate = beam.score[length, slot] + prior[block] + beam.bound[cell]
            beam.estimate[slot, block], top = estimate, max(top, estimate)
    _penalise_same_mass(blocks, beam, length, count, floor)
    for behind in range(_HISTOGRAM):
        beam.histogram[behind] = 0
    depth = min(top - floor, _HISTOGRAM)
    for slot in range(count):
        for estimate in beam.estimate[slot]:
            if top - estimate < depth:
                beam.histogram[top - estimate] += 1
    for behind in range(depth):
        if beam.histogram[behind] >= free_slots:
            return top - behind, free_slots
        free_slots -= beam.histogram[behind]
    return top - depth, 0


@inline
def _penalise_same_mass(blocks: BlockTable, beam: Beam, length: int, count: int, floor: int) -> None:
    for is_final in (False, True):
        for slot in range(count):
            for block, estimate in enumerate(beam.estimate[slot]):
                if estimate <= floor:
                    continue
                nominal = int(
                    (beam.suffix_da[length, slot] + blocks.mass_da[block]) * NOMINAL.cells_per_da + 0.5
                )
                if not is_final:
                    beam.best_at_mass[nominal] = max(beam.best_at_mass[nominal], estimate)
                elif estimate == beam.best_at_mass[nominal]:
                    beam.best_at_mass[nominal] = _IMPOSSIBLE
                else:
                    beam.estimate[slot, block] = max(estimate - _SAME_MASS_PENALTY, floor + 1)


@inline
def _take_steps(
    blocks: BlockTable,
    assignments: PeakAssignments,
    beam: Beam,
    length: int,
    count: int,
    peak_count: int,
    threshold: int,
    ties: int,
) -> int:
    slot, prior = 0, beam.prior[INNER if length > 1 else LAST]
    for parent in range(count):
        for block, estimate in enumerate(beam.estimate[parent]):
            if estimate < threshold or (estimate == threshold and ties == 0):
                continue
            ties -= estimate == threshold
            peak_gain, inherited = beam.peak_gain[length & 1, slot], beam.peak_gain[~length & 1, parent]
            for peak in range(peak_count):
                peak_gain[peak] = inherited[peak]
            suffix_da = beam.suffix_da[length, slot] = (
                beam.suffix_da[length - 1, parent] + blocks.mass_da[block]
            )
            beam.parent[length, slot], beam.block[length, slot] = parent, block
            beam.modification_counts[length, slot] = (
                beam.modification_counts[length - 1, parent] + blocks.modification_counts[block]
            )
            step = prior[block] + score_bond(assignments, suffix_da, peak_gain)
            beam.score[length, slot] = beam.score[length - 1, parent] + step
            slot += 1
    return slot


@inline
def _complete_paths(
    blocks: BlockTable,
    masses: PrecursorMasses,
    precursor: int,
    option: int,
    beam: Beam,
    length: int,
    slot: int,
    found: Paths,
    kept: int,
) -> None:
    """Record each way in which one more block makes a partial path whole."""
    left_da = masses.mass_da[precursor, option] - beam.suffix_da[length, slot]
    for block, mass_da in enumerate(blocks.mass_da):
        if (
            abs(left_da - mass_da) > masses.width_da[precursor, option]
            or beam.prior[FIRST, block] == _IMPOSSIBLE
        ):
            continue
        bits = math.log2(error_falloff((left_da - mass_da) / masses.scale_da[precursor, option]))
        score = beam.score[length, slot] + beam.prior[FIRST, block] + int(UNITS_PER_BIT * bits)
        floor, place = _floor(found.score[precursor * kept : (precursor + 1) * kept])
        if (
            score <= floor
            or (beam.modification_counts[length, slot] + blocks.modification_counts[block]) & OVER_A_LIMIT
        ):
            continue
        row, ancestor = precursor * kept + place, slot
        found.score[row], found.length[row], found.blocks[row, 0] = score, length + 1, block
        found.precursor_bits[row] = bits - masses.cost_bits[precursor, option]
        found.isotope[row] = masses.isotope[precursor, option]
        found.sequence_bits[row] = blocks.prior_bits[FIRST, block]
        for index in range(1, length + 1):
            inner = found.blocks[row, index] = beam.block[length + 1 - index, ancestor]
            found.sequence_bits[row] += blocks.prior_bits[INNER if index < length else LAST, inner]
            ancestor = beam.parent[length + 1 - index, ancestor]
