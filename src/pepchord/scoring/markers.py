"""Evidence that a labile modification is there at all: its diagnostic ions, and its loss from the precursor.

These peaks say nothing of the sequence. They raise or lower the prior of every candidate with that labile set.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.lability import Labile
from pepchord.chemistry.masses import PROTON_DA
from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.scoring.labile_sets import LabileSets, labile_set_contents
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.spectra.cleaning import Markers, ScanCharges, match_width_mz, tallest_between
from pepchord.spectra.peaks import Peaks

_DIAGNOSTIC_BITS = (3.0, 8.0)  # for all of a labile set's ions, at low and at high resolution
_DIAGNOSTIC_FLOOR = 0.01  # of the base peak
_MAX_LOSS_BITS = 8.0


class MarkerTable(NamedTuple):
    markers: Markers
    diagnoses: Bool  # (labile sets, markers.mz)
    losses_da: F64  # (labile sets, n), padded with 0
    loss_chance: F64  # by labile set: the chance that the precursor shows any of them


def marker_table(labiles: Sequence[Labile], most: int, labile_sets: LabileSets) -> MarkerTable:
    diagnostic_mz = sorted({round(mz, 4) for labile in labiles for mz in labile.lability.diagnostic_mz})
    single_da = sorted({round(loss, 4) for labile in labiles for loss in labile.lability.precursor_losses_da})
    contents = [
        [labiles[kind - 1].lability for kind in labile_set]
        for labile_set in labile_set_contents(len(labiles), most)
    ]
    diagnoses = np.zeros((len(contents), len(diagnostic_mz)), np.bool_)
    for row, labilities in enumerate(contents):
        diagnoses[row] = np.isin(
            diagnostic_mz, [round(mz, 4) for one in labilities for mz in one.diagnostic_mz]
        )
    # The precursor is the fragment that carries all the labile modifications.
    lost_share = np.where(labile_sets.lost_da > 0, 2.0 ** (-labile_sets.loss_cost / UNITS_PER_BIT), 0).sum(
        axis=1
    )
    markers = Markers(np.array(diagnostic_mz, np.float64), np.array(single_da, np.float64))
    return MarkerTable(markers, diagnoses, labile_sets.lost_da, np.minimum(lost_share, 0.6))


@lean
def weigh_markers(
    table: MarkerTable, peaks: Peaks, scan_charges: ScanCharges, precursor: I64, bits: F64
) -> None:
    """Fill `bits`, which is (precursors, labile sets) and -inf at first, from the collisional MS2 scans.

    `precursor` gives the precursor of each scan charge, or -1 for an MS3.
    """
    for scan_charge, scan in enumerate(scan_charges.peaks):
        span = slice(peaks.offsets[scan], peaks.offsets[scan + 1])
        mz, intensity = peaks.mz[span], peaks.intensity[span]
        if precursor[scan_charge] < 0 or not scan_charges.collisions[scan_charge] or len(mz) == 0:
            continue
        floor = _DIAGNOSTIC_FLOOR * intensity[tallest_between(mz, intensity, 0.0, np.inf)]
        high_resolution = scan_charges.high_resolution[scan_charge]
        seen = seen_count = 0  # a bit for each diagnostic ion
        for which, centre in enumerate(table.markers.mz[:62]):
            width = match_width_mz(centre, high_resolution)
            peak = tallest_between(mz, intensity, centre - width, centre + width)
            if peak >= 0 and intensity[peak] >= floor:
                seen, seen_count = seen | 1 << which, seen_count + 1
        for labile_set in range(1, bits.shape[1]):
            found = missing = 0
            for which, centre in enumerate(table.markers.mz[:62]):
                if table.diagnoses[labile_set, which]:
                    found += seen >> which & 1
                    missing += centre >= mz[0] and not seen >> which & 1
            total = (
                _DIAGNOSTIC_BITS[int(high_resolution)] * found / max(seen_count + missing, 1) - 0.5 * missing
            )
            total += _loss_bits(table, labile_set, mz, intensity, scan_charges, scan_charge)
            bits[precursor[scan_charge], labile_set] = max(bits[precursor[scan_charge], labile_set], total)


@inline
def _loss_bits(
    table: MarkerTable, labile_set: int, mz: F64, intensity: F32, scan_charges: ScanCharges, scan_charge: int
) -> float:
    """The evidence of a loss from the precursor.

    A true loss peak has the intensity rank r with a chance of about 1 / 5r, but any peak may be there by luck.
    """
    high_resolution, charge = scan_charges.high_resolution[scan_charge], scan_charges.charge[scan_charge]
    tallest, luck = -1, 0.0
    for loss_da in table.losses_da[labile_set]:
        for left in range(1 if high_resolution else charge, charge + 1 if loss_da else 0):
            centre = (scan_charges.mass_da[scan_charge] - loss_da) / left + PROTON_DA
            width = match_width_mz(centre, high_resolution) + (0.0 if high_resolution else 0.3)
            # Accurate peaks crowd into about a fifth of the m/z axis.
            luck += 2 * width * (5 if high_resolution else 1) / (mz[-1] - mz[0] + 100)
            peak = tallest_between(mz, intensity, centre - width, centre + width)
            if peak >= 0 and (tallest < 0 or intensity[peak] > intensity[tallest]):
                tallest = peak
    ratio = 1 - table.loss_chance[labile_set]
    if tallest >= 0:
        rank = 0
        for height in intensity:
            rank += height >= intensity[tallest]
        ratio += table.loss_chance[labile_set] / (5 * rank * luck)
    return min(math.log2(ratio), _MAX_LOSS_BITS)
