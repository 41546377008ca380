"""A group's ladder for one total mass, kept as peak assignments: each takes a peak as an ion of some bond.

A bond is known by its suffix mass. Unlike a ladder on the grid, an assignment keeps its peak and its exact mass,
so that a path can be scored with no peak explained twice.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import PROTON_DA, WATER_DA
from pepchord.kernels.arrays import F64, I32, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.scoring.evidence import PREFIX, SUFFIX
from pepchord.scoring.grid import MEAN_RESIDUE_DA, NOMINAL, Grid
from pepchord.scoring.ladders import (
    UNITS_PER_BIT,
    error_falloff,
    error_scale_mz,
    ion_absence,
    ion_worth,
    match_ratio,
    miss_bits,
    peak_odds,
    peak_reach_da,
)
from pepchord.scoring.paths import ScoringArrays
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE, Y_ION

_MISS_STEP_DA = 16
_FAINTEST_ODDS = 0.5
_MAX_ASSIGNMENTS = 1 << 15
# An MS3 is entered under each hypothesis of what it isolated, so no one of them counts in full.
_MS3_WORTH = 1.2
_ISOLATED_SCALE_DA = 0.2


class PeakAssignments(NamedTuple):
    """Linked lists, one for each nominal suffix mass. Assignment 0 ends a list."""

    first: I32
    following: I32
    used: I64  # one number: the assignments in use
    suffix_da: F64
    scale_da: F64
    reach_da: F64
    odds: F64
    units: F64  # for each bit
    peak: I32  # counted from the precursor's first peak
    miss: F64  # in ladder units, for each _MISS_STEP_DA of suffix mass


def blank_assignments(heaviest_da: float) -> PeakAssignments:
    following, peak = np.zeros((2, _MAX_ASSIGNMENTS), np.int32)
    suffix_da, scale_da, reach_da, odds, units = np.zeros((5, _MAX_ASSIGNMENTS))
    first, miss = np.zeros(int(heaviest_da) + 4, np.int32), np.zeros(int(heaviest_da) // _MISS_STEP_DA + 2)
    return PeakAssignments(
        first, following, np.ones(1, np.int64), suffix_da, scale_da, reach_da, odds, units, peak, miss
    )


@inline
def _nominal(mass_da: float) -> int:
    return int(mass_da * NOMINAL.cells_per_da + 0.5)


@lean
def assign_peaks(
    assignments: PeakAssignments,
    arrays: ScoringArrays,
    precursor: int,
    total_da: float,
    total_scale_da: float,
) -> None:
    """Enter every scan of a precursor whose residues weigh `total_da`, give or take `total_scale_da`."""
    hypotheses = arrays.hypotheses
    assignments.used[0] = 1
    for nominal in range(len(assignments.first)):
        assignments.first[nominal] = 0
    for step in range(len(assignments.miss)):
        assignments.miss[step] = 0
    group_scans = hypotheses.scan_offsets
    for hypothesis in range(
        hypotheses.offsets[group_scans[precursor]], hypotheses.offsets[group_scans[precursor + 1]]
    ):
        if hypotheses.loss_da[hypothesis]:
            continue
        scan_charge, ion = hypotheses.scan_charge[hypothesis], hypotheses.ion[hypothesis]
        first_peak = arrays.evidence.offsets[hypotheses.scan_charge_offsets[precursor]]
        if ion == WHOLE:
            _add_misses(assignments, arrays, scan_charge, total_da)
            ends, worth = ((total_da, total_scale_da), (0.0, 0.0)), 1.0
        else:
            worth = min(_MS3_WORTH * math.sqrt(hypotheses.prior[hypothesis]), 1.0)
            isolated_da = arrays.evidence.mass_da[scan_charge] - WATER_DA * (ion == Y_ION)
            if ion == B_ION:
                ends = ((total_da, total_scale_da), (total_da - isolated_da, _ISOLATED_SCALE_DA))
            else:
                ends = ((isolated_da, _ISOLATED_SCALE_DA), (0.0, 0.0))
        _assign_scan(assignments, arrays, scan_charge, first_peak, ends, WATER_DA * (ion == B_ION), worth)


@inline
def _assign_scan(
    assignments: PeakAssignments,
    arrays: ScoringArrays,
    scan_charge: int,
    first_peak: int,
    ends: tuple[tuple[float, float], tuple[float, float]],
    lacking_da: float,
    worth: float,
) -> None:
    """`ends` are the suffix masses, with their errors, at which the fragmented ion begins and ends."""
    table, evidence = arrays.table, arrays.evidence
    kind = evidence.kind[scan_charge]
    for ion in range(table.ion_count[kind]):
        charge, is_prefix = table.ion_charge[kind, ion], table.ion_side[kind, ion] == PREFIX
        end_da, end_scale_da = ends[0] if is_prefix else ends[1]
        for peak in range(evidence.offsets[scan_charge], evidence.offsets[scan_charge + 1]):
            if evidence.ion_chance[peak, ion] == 0:
                continue
            fragment_da = (evidence.mz[peak] - PROTON_DA) * charge - table.ion_offset_da[kind, ion]
            suffix_da = end_da - fragment_da if is_prefix else end_da + fragment_da + lacking_da
            if not ends[1][0] + 30 < suffix_da < min(ends[0][0], len(assignments.first) - 4) - 30:
                continue
            measured_da = error_scale_mz(table.error[kind], evidence.mz[peak]) * charge
            scale_da = math.sqrt(measured_da**2 + end_scale_da**2)
            absence = ion_absence(evidence, scan_charge, ion, fragment_da)
            odds = peak_odds(evidence, peak, ion, match_ratio(scale_da, fragment_da), absence)
            if odds < _FAINTEST_ODDS:
                continue
            units = UNITS_PER_BIT * worth * ion_worth(table, evidence, kind, peak, ion)
            reach_da = peak_reach_da(scale_da, charge)
            _enter(assignments, suffix_da, scale_da, reach_da, odds, units, peak - first_peak)


@inline
def add_bond(assignments: PeakAssignments, suffix_da: float, reach_da: float, units: int, peak: int) -> None:
    """Give some ladder `units` to any path with a bond at this mass, as if a further `peak` showed it."""
    _enter(assignments, suffix_da, math.inf, reach_da, 1.0, float(units), peak)


@inline
def _enter(
    assignments: PeakAssignments,
    suffix_da: float,
    scale_da: float,
    reach_da: float,
    odds: float,
    units: float,
    peak: int,
) -> None:
    """Add an assignment to the list of each nominal mass that it reaches."""
    for nominal in range(_nominal(suffix_da - reach_da), _nominal(suffix_da + reach_da) + 1):
        new = assignments.used[0]
        if new < _MAX_ASSIGNMENTS:
            assignments.used[0] += 1
            assignments.following[new], assignments.first[nominal] = assignments.first[nominal], new
            assignments.suffix_da[new], assignments.scale_da[new] = suffix_da, scale_da
            assignments.reach_da[new], assignments.odds[new] = reach_da, odds
            assignments.units[new], assignments.peak[new] = units, peak


@inline
def _add_misses(
    assignments: PeakAssignments, arrays: ScoringArrays, scan_charge: int, total_da: float
) -> None:
    for step in range(int(total_da) // _MISS_STEP_DA + 1):
        suffix_da = (step + 0.5) * _MISS_STEP_DA
        for side, fragment_da in ((PREFIX, total_da - suffix_da), (SUFFIX, suffix_da)):
            bits = miss_bits(arrays.table, arrays.evidence, scan_charge, side, fragment_da)
            assignments.miss[step] += UNITS_PER_BIT * bits


@inline
def _gain(assignments: PeakAssignments, assignment: int, error_in_scales: float) -> int:
    bits = math.log2(np.float32(1 + assignments.odds[assignment] * error_falloff(error_in_scales)))
    return min(int(assignments.units[assignment] * bits + 0.5), 255)


@inline
def score_bond(assignments: PeakAssignments, suffix_da: float, peak_gain: U8) -> int:
    """A bond's score in ladder units. `peak_gain` has what the path has gained from each peak, and is updated."""
    score, assignment = (
        -int(assignments.miss[int(suffix_da) // _MISS_STEP_DA]),
        assignments.first[_nominal(suffix_da)],
    )
    while assignment:
        error_da = assignments.suffix_da[assignment] - suffix_da
        if abs(error_da) <= assignments.reach_da[assignment]:
            gain, peak = (
                _gain(assignments, assignment, error_da / assignments.scale_da[assignment]),
                assignments.peak[assignment],
            )
            if gain > peak_gain[peak]:
                score, peak_gain[peak] = score + gain - int(peak_gain[peak]), gain
        assignment = assignments.following[assignment]
    return score


@lean
def fill_bound_ladder(assignments: PeakAssignments, grid: Grid, ladder: I32) -> None:
    """An upper bound on the score of a bond in each cell: small errors cost nothing, and peaks may count twice."""
    step_cells = _MISS_STEP_DA * grid.cells_per_da
    for step in range(int(len(ladder) / step_cells) + 1):
        stretch, miss = (
            ladder[int(step * step_cells) : int((step + 1) * step_cells)],
            int(assignments.miss[step]),
        )
        for cell in range(len(stretch)):
            stretch[cell] = -miss
    slack_da = min(0.5 / grid.cells_per_da, 0.1)
    for assignment in range(1, assignments.used[0]):
        suffix_da = assignments.suffix_da[assignment]
        if (
            suffix_da == assignments.suffix_da[assignment - 1]
            and assignments.peak[assignment] == assignments.peak[assignment - 1]
        ):
            continue  # This is the same assignment again, entered for the next nominal mass.
        rounding_da = grid.rounding_da * math.sqrt(0.5 * suffix_da / MEAN_RESIDUE_DA)
        centre = suffix_da * grid.cells_per_da
        scale = math.hypot(assignments.scale_da[assignment], rounding_da) * grid.cells_per_da
        reach = (assignments.reach_da[assignment] + rounding_da + slack_da) * grid.cells_per_da
        for cell in range(int(centre - reach) + 1, min(int(centre + reach) + 1, len(ladder))):
            error = max(abs(cell - centre) - slack_da * grid.cells_per_da, 0.0)
            ladder[cell] += _gain(assignments, assignment, error / scale)
