"""Which scans were fragmented by electrons, told from their peaks."""

import numpy as np

from pepchord.chemistry.ions import SERIES_DA
from pepchord.chemistry.masses import HYDROGEN_DA, ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.kernels.jit import kernel
from pepchord.spectra.table import ScanTable, sample_of, strongest_mz

_STRONGEST_PEAKS = 40
_TOLERANCE_MZ = 0.3
_REDUCED_SHARE = 0.03  # of a scan's intensity
_UNKNOWN_CHARGE_BITS = 0b11100
_Y_LESS_Z_DA = SERIES_DA["y"] - SERIES_DA["z"]
_PAIR_ROWS = 20


def find_electron_transfer(table: ScanTable, rows: I64) -> tuple[Bool, str]:
    """The verdict for each of some MS2 scans, and the evidence.

    Charge-reduced precursors are the plain sign, but they are often out of range or filtered out. The
    other two signs are weak in one scan, so they are summed over the file.
    """
    is_electron = _has_reduced_precursors(table, rows)
    first, second = _pairs(table, rows)
    # In a run of pairs ETD is always first or always second, so the clear scans settle the weak ones.
    for evidence, in_first, in_second in (
        (
            "charge-reduced precursors in one of each pair",
            is_electron[first].sum(),
            is_electron[second].sum(),
        ),
        ("z ions where a partner scan has y ions", *_count_z_ions(table, rows[first], rows[second])),
    ):
        if _clearly_exceeds(max(in_first, in_second), min(in_first, in_second)):
            is_electron[first], is_electron[second] = in_first > in_second, in_second > in_first
            return is_electron, evidence
    if is_electron.mean() < 0.75 and _has_c_z_pairs(table, sample_of(rows[~is_electron])):
        return np.ones(len(rows), bool), "complementary c and z ions"
    # A few scans that look like ETD are wrong charges or chance. If most look so, the rest are weak ETD scans.
    if not 0.1 <= is_electron.mean() < 0.75:
        is_electron[:] = is_electron.mean() > 0.5
    return is_electron, "charge-reduced precursors"


def _has_reduced_precursors(table: ScanTable, rows: I64) -> Bool:
    precursor_mz, charge_bits = table["precursor_mz"], table["charge_bits"]
    shares = [
        _reduced_shares(*peaks, precursor_mz[batch], charge_bits[batch])
        for batch, peaks in table.batches(rows)
    ]
    return np.concatenate(shares) > _REDUCED_SHARE


@kernel
def _reduced_shares(mz: F64, intensity: F32, offsets: I64, precursor_mz: F64, charge_bits: I64) -> F64:
    """For each scan, the share of its intensity, the precursor aside, that has lost charge but no mass.

    No fragment is that heavy. M+H, one proton lighter, does not count: deconvolution makes it too.
    """
    shares = np.zeros(len(precursor_mz))
    for scan in range(len(shares)):
        for charge in range(2, 9):
            if (charge_bits[scan] or _UNKNOWN_CHARGE_BITS) >> charge & 1:
                ion_da = precursor_mz[scan] * charge
                reduced = total = 0.0
                for i in range(offsets[scan], offsets[scan + 1]):
                    left = np.rint(ion_da / mz[i])
                    total += intensity[i] * (abs(mz[i] - precursor_mz[scan]) > 3)
                    if 0 < left < charge and -0.5 < mz[i] * left - ion_da < 2.5 * ISOTOPE_STEP_DA:
                        reduced += intensity[i]
                if reduced > shares[scan] * total:
                    shares[scan] = reduced / total
    return shares


def _pairs(table: ScanTable, rows: I64) -> tuple[I64, I64]:
    """The earlier and the later of nearby scans of one m/z, as indices into `rows`."""
    precursor_mz = table["precursor_mz"][rows]
    order = np.argsort(np.round(precursor_mz, 3), kind="stable")
    is_pair = (np.abs(np.diff(precursor_mz[order])) < 1e-3) & (np.abs(np.diff(order)) <= _PAIR_ROWS)
    is_pair &= ~np.append(False, is_pair[:-1])
    return order[:-1][is_pair], order[1:][is_pair]


def _count_z_ions(table: ScanTable, first: I64, second: I64) -> tuple[int, int]:
    """For each half of some pairs, its peaks that would be z ions if the other half's were y ions."""
    in_first = in_second = 0
    halves = (strongest_mz(table.peaks(sample_of(half)), _STRONGEST_PEAKS) for half in (first, second))
    for first_mz, second_mz in zip(*halves, strict=True):
        shifts = second_mz[:, None] - first_mz
        in_first += int((np.abs(shifts - _Y_LESS_Z_DA) < _TOLERANCE_MZ).sum())
        in_second += int((np.abs(shifts + _Y_LESS_Z_DA) < _TOLERANCE_MZ).sum())
    return in_first, in_second


def _has_c_z_pairs(table: ScanTable, rows: I64) -> bool:
    """Whether the peaks pair up as c and z ions do.

    A b and a y ion sum to the precursor. A c and a z ion sum to one hydrogen more, or as often to two more, by
    hydrogen transfer. Isotopes of b and y ions give those sums too, but less often than the plain one.
    """
    charge_bits = table["charge_bits"][rows]
    rows = rows[np.bitwise_count(charge_bits) == 1]
    sums_da = (table["precursor_mz"][rows] - PROTON_DA) * np.log2(table["charge_bits"][rows]) + 2 * PROTON_DA
    counts = np.zeros(3, int)
    for mz, sum_da in zip(strongest_mz(table.peaks(rows), _STRONGEST_PEAKS), sums_da, strict=True):
        excess_da = (mz[:, None] + mz)[np.triu_indices(len(mz), 1)] - sum_da
        counts += (np.abs(excess_da[:, None] - HYDROGEN_DA * np.arange(3)) < _TOLERANCE_MZ).sum(axis=0)
    return _clearly_exceeds(int(counts[1:].min()), int(counts[0]))


def _clearly_exceeds(count: int, other: int) -> bool:
    return bool(count > 1.5 * other and count - other > 3 * np.sqrt(count + other))
