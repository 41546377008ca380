"""Ladders: for each fragment mass on the grid, the log-odds that the peptide has a bond there.

A scan has one ladder by prefix mass and one by suffix mass, so that they fit a candidate of any total mass,
whatever the precursor's error. Scores are whole eighths of a bit.

The evidence formula stands here, in parts that every scorer shares. An ion that could be in the scan adds

    ion_worth * log2(1 + peak_odds * error_falloff) - worth * ion_absence

to its bond. The first term is the gain, which needs a peak. The second is the miss, which is always paid.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.kernels.arrays import F32, F64, I16, U8, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import WEIGHTS_PER_VECTOR, load, multiply_add, spread
from pepchord.kernels.simd_floats import add_to_bytes, divide, multiply, rough_log2, where_below
from pepchord.models.ion_models import PRESENCE_KNOTS, MassError
from pepchord.scoring.evidence import Evidence, ModelTable
from pepchord.scoring.grid import MEAN_RESIDUE_DA, NOMINAL, Grid

UNITS_PER_BIT = 8
REACH_IN_SCALES = 4.0
MAX_REACH_MZ = 0.65
_LANES = np.arange(WEIGHTS_PER_VECTOR, dtype=np.float32)


class Ladders(NamedTuple):
    """The ladders of one precursor, with a slot for each scan charge. A bond scores its gains less its misses.

    The sides are PREFIX and SUFFIX, and the channels COLLISION and ELECTRON.
    """

    gain: U8  # (slots, channels, sides, cells)
    miss: I16  # (slots, sides, blocks): the cost of a bond with no peak at all
    has_channel: Bool  # (slots, channels)


def blank_ladders(grid: Grid, slot_count: int, cell_count: int) -> Ladders:
    return Ladders(
        np.zeros((slot_count, 2, 2, cell_count), np.uint8),
        np.zeros((slot_count, 2, (cell_count >> grid.block_shift) + 1), np.int16),
        np.zeros((slot_count, 2), np.bool_),
    )


@inline
def error_scale_mz(error: F64, mz: float) -> float:
    """The usual error of a peak at this m/z. `error` is a row of `ModelTable.error`."""
    return math.sqrt(error[0] ** 2 + (error[1] * 1e-6 * mz) ** 2)


@inline
def peak_reach_da(scale_da: float, charge: int) -> float:
    """How far from its exact mass a peak still counts for an ion."""
    return min(REACH_IN_SCALES * scale_da, MAX_REACH_MZ * charge)


@inline
def match_ratio(scale_da: float, mass_da: float) -> float:
    """The density of a true ion's error at zero, over the density of random bonds at this mass.

    Bonds come one to a residue, and crowd around the peptide mass defect, which widens with mass.
    """
    defect_variance = NOMINAL.rounding_da**2 / MEAN_RESIDUE_DA * mass_da
    occupied = min(1.0, 3.5 * math.sqrt(defect_variance + 2 * scale_da**2))
    return 0.3676 * MEAN_RESIDUE_DA * (1 / scale_da) * occupied


@inline
def error_falloff(error_in_scales: float) -> float:
    """Student's t with 3 degrees of freedom, relative to its peak."""
    return 1 / (1 + error_in_scales**2 * (1 / 3)) ** 2


@inline
def absence_at(knots: F32, share: float) -> float:
    place = min(max(share, 0.0), 0.9999) * (PRESENCE_KNOTS - 1)
    knot = int(place)
    return float(knots[knot] + (place - knot) * (knots[knot + 1] - knots[knot]))


@inline
def ion_absence(evidence: Evidence, scan_charge: int, ion: int, fragment_da: float) -> float:
    """-log2 of the chance that a fragment of this mass shows no ion of this type."""
    return absence_at(evidence.absence[scan_charge, ion], fragment_da / evidence.mass_da[scan_charge])


@inline
def peak_odds(evidence: Evidence, peak: int, ion: int, ratio: float, absence: float) -> float:
    """The odds that a peak is this ion, against the ion being absent. `ratio` is from `match_ratio`."""
    return float(evidence.ion_chance[peak, ion] * ratio * 2**absence)


@inline
def ion_worth(table: ModelTable, evidence: Evidence, kind: int, peak: int, ion: int) -> float:
    """The factor that tempers a peak's gain. It is lower for an MS3 peak that the parent scan holds too."""
    return float(table.worth[kind, ion] * (table.shared_worth[kind] if evidence.is_shared[peak] else 1.0))


@inline
def miss_bits(
    table: ModelTable, evidence: Evidence, scan_charge: int, side: int, fragment_da: float
) -> float:
    """The misses of all the ions of a prefix or a suffix that lie within the scan's range."""
    kind, bits = evidence.kind[scan_charge], 0.0
    share = fragment_da / evidence.mass_da[scan_charge]
    low_mz, high_mz = evidence.range_mz[scan_charge, 0], evidence.range_mz[scan_charge, 1]
    for ion in range(table.ion_count[kind]):
        ion_da, charge = fragment_da + table.ion_offset_da[kind, ion], table.ion_charge[kind, ion]
        if table.ion_side[kind, ion] == side and low_mz * charge <= ion_da <= high_mz * charge:
            bits += table.worth[kind, ion] * absence_at(evidence.absence[scan_charge, ion], share)
    return bits


@lean
def fill_ladder(
    ladders: Ladders,
    slot: int,
    cell_count: int,
    grid: Grid,
    table: ModelTable,
    evidence: Evidence,
    scan_charge: int,
) -> None:
    """Fill a slot's first `cell_count` cells from the peaks of one scan charge."""
    kind = evidence.kind[scan_charge]
    for channel in range(2):
        ladders.has_channel[slot, channel] = False
    for ion in range(table.ion_count[kind]):
        channel = table.ion_channel[kind, ion]
        if not ladders.has_channel[slot, channel]:
            ladders.has_channel[slot, channel] = True
            for side in range(2):
                gain = ladders.gain[slot, channel, side]
                for cell in range(cell_count):
                    gain[cell] = 0
        gain = ladders.gain[slot, channel, table.ion_side[kind, ion]]
        _add_ion(gain[:cell_count], grid, table, evidence, scan_charge, ion)
    for side in range(2):
        for block in range((cell_count >> grid.block_shift) + 1):
            mass_da = (block + 0.5) * (1 << grid.block_shift) / grid.cells_per_da
            bits = miss_bits(table, evidence, scan_charge, side, mass_da)
            ladders.miss[slot, side, block] = int(UNITS_PER_BIT * bits + 0.5)


@inline
def _add_ion(gain: U8, grid: Grid, table: ModelTable, evidence: Evidence, scan_charge: int, ion: int) -> None:
    kind = evidence.kind[scan_charge]
    charge, offset_da = table.ion_charge[kind, ion], table.ion_offset_da[kind, ion]
    whole_da, knots = evidence.mass_da[scan_charge], evidence.absence[scan_charge, ion]
    # This loop is hot, so whatever does not depend on the peak is worked out before it.
    fixed_variance, variance_per_mz2 = (
        (table.error[kind, 0] * charge) ** 2,
        (table.error[kind, 1] * 1e-6 * charge) ** 2,
    )
    variance_per_da, per_whole, da_per_cell = (
        grid.rounding_da**2 / MEAN_RESIDUE_DA,
        1 / whole_da,
        1 / grid.cells_per_da,
    )
    for peak in range(np.uint64(evidence.offsets[scan_charge]), np.uint64(evidence.offsets[scan_charge + 1])):
        mz, chance = evidence.mz[peak], evidence.ion_chance[peak, np.uint64(ion)]
        mass_da = (mz - PROTON_DA) * charge - offset_da
        if chance == 0 or not 0 < mass_da < whole_da:
            continue
        scale_da = math.sqrt(fixed_variance + variance_per_mz2 * mz**2 + variance_per_da * mass_da)
        # A parabola stands in for the 2 ** absence of `peak_odds`.
        absence = absence_at(knots, mass_da * per_whole)
        odds = chance * match_ratio(scale_da, mass_da) * (1 + absence * (0.7 + 0.3 * absence))
        units = UNITS_PER_BIT * ion_worth(table, evidence, kind, peak, ion)
        centre, reach = mass_da * grid.cells_per_da, peak_reach_da(scale_da, charge) * grid.cells_per_da
        _add_peak(gain, centre, reach, da_per_cell * (1 / scale_da), odds, units)


@inline
def _add_peak(gain: U8, centre: float, reach: float, per_scale: float, odds: float, units: float) -> None:
    """Add units * log2(1 + odds * error_falloff) to the cells within `reach` of `centre`, a register at a time."""
    one, stop = spread(np.float32(1)), min(int(centre + reach) + 1, len(gain))
    for cell in range(max(int(centre - reach) + 1, 0), stop, WEIGHTS_PER_VECTOR):
        # The last register of a ladder is moved back to fit, and then leaves out the cells before `cell`.
        first, lanes = min(cell, len(gain) - WEIGHTS_PER_VECTOR), load(_LANES, 0)
        error = multiply_add(
            lanes, spread(np.float32(per_scale)), spread(np.float32((first - centre) * per_scale))
        )
        widened = multiply_add(multiply(error, error), spread(np.float32(1 / 3)), one)
        bits = rough_log2(
            multiply_add(spread(np.float32(odds)), divide(one, multiply(widened, widened)), one)
        )
        added = multiply_add(bits, spread(np.float32(units)), spread(np.float32(0.5)))
        added = where_below(lanes, spread(np.float32(stop - first)), added)
        add_to_bytes(gain, first, where_below(spread(np.float32(cell - first - 1)), lanes, added))


def fragment_tolerance(error: MassError, high_resolution: bool) -> Tolerance:
    """How far a ladder reaches from a peak at m/z 700, for formats that want one number."""
    reach_mz = min(REACH_IN_SCALES * math.hypot(error.scale_da, error.scale_ppm * 700e-6), MAX_REACH_MZ)
    return Tolerance(ppm=round(reach_mz / 700e-6)) if high_resolution else Tolerance(da=round(reach_mz, 2))
