"""Which MS2 scans fragment the same precursor."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kernels.arrays import F64, I64
from pepchord.kernels.jit import inline, kernel
from pepchord.spectra.scan import Skip
from pepchord.spectra.table import ScanTable

PARTNER_S, PARTNER_SCANS = 15.0, 50  # the second limit serves where there are no times
TWIN_S = 5.0
PARTNER_PPM, TWIN_PPM = 20.0, 1.0
FARTHEST_PARTNER_MZ = 4.0
SAME_WINDOW_MZ = 1e-3  # between two isolation targets
SAME_FAIMS_V = 0.5
_SAME_ENERGY = 1.5  # in the file's unit; some instruments vary the energy a little with mobility
MAX_PARTNERS = 8
_FEW_SCANS, _TWIN_SHARE = 100, 0.1
_LOOK_BACK = 500


class _Scans(NamedTuple):
    """MS2 scans in the order of acquisition. Scans of one `method` were fragmented and measured alike."""

    row: I64
    number: I64
    time_s: F64
    mz: F64
    isolation_mz: F64
    mobility: F64
    faims_cv: F64
    energy: F64
    charge_bits: I64
    method: I64
    part: I64
    cycle: I64
    parent_number: I64
    checksum: I64


def merge_copies(table: ScanTable) -> ScanTable:
    """A scan that was written once for each possible charge becomes one scan with several charges."""
    frame = table.frame.with_columns(row=pl.int_range(len(table))).filter(table.used)
    same_peaks = ("part", "level", "activation", "checksum", "peak_count")
    suspects = frame.filter(pl.col("charge_bits").n_unique().over(same_peaks) > 1)
    charge_bits, precursor_mz = table["charge_bits"].copy(), table["precursor_mz"]
    is_copy = np.zeros(len(table), bool)
    for rows in suspects.group_by(same_peaks).agg("row")["row"]:
        first, *others = rows.to_list()
        for row in others:
            if abs(precursor_mz[row] - precursor_mz[first]) < 0.05 and charge_bits[row] & ~charge_bits[first]:
                charge_bits[first] |= charge_bits[row]
                is_copy[row] = True
            else:
                first = row
    return table.with_columns(charge_bits=charge_bits).skipping(is_copy, Skip.COPY)


def group_partners(table: ScanTable) -> ScanTable:
    """Adds `pick`: for an MS2 in use, a row that it shares with its partners alone; otherwise -1."""
    scans = _in_acquisition_order(table)
    # The frames of a PASEF precursor were summed, and the instrument took any other for another ion.
    pick = np.where(table.used & (table["level"] == 2), np.arange(len(table)), -1)
    first = _first_partners(scans, False)
    if not _is_sorted_by_precursor(table):
        with_twins = _first_partners(scans, True)
        # An instrument method that records twins does so often. Rare ones are second picks that came next by chance.
        if len(first) <= _FEW_SCANS or np.mean(with_twins != first) >= _TWIN_SHARE:
            first = with_twins
    pick[scans.row] = scans.row[first]
    # A partner that states no charge has that of the others.
    stated = pl.col("charge_bits").max().over("pick")
    lacks = (pl.col("charge_bits") == 0) & (pl.col("pick") >= 0)
    return table.with_columns(pick=pick).with_columns(
        charge_bits=pl.when(lacks).then(stated).otherwise("charge_bits")
    )


def _in_acquisition_order(table: ScanTable) -> _Scans:
    frame = table.frame.with_columns(
        row=pl.int_range(len(table)),
        method=pl.struct("activation", "high_resolution", "file").rank("dense"),
    ).filter(table.used & (table["level"] == 2) & ~table["is_frame"])
    frame = frame.sort("part", *acquisition_order(frame), "row")
    columns = frame.select(
        "row",
        "number",
        "retention_time_s",
        "precursor_mz",
        "isolation_mz",
        "mobility",
        "faims_cv",
        "collision_energy",
        "charge_bits",
        pl.col("method").cast(pl.Int64),
        "part",
        "cycle",
        pl.col("parent_number").fill_null(-1),
        "checksum",
    )
    return _Scans(*(column.to_numpy(writable=True) for column in columns))


def acquisition_order(frame: pl.DataFrame) -> list[str]:
    """The columns by which to sort scans into the order in which they were recorded."""
    return ["number"] if frame["retention_time_s"].has_nulls() else ["retention_time_s", "number"]


def _is_sorted_by_precursor(table: ScanTable) -> bool:
    """Whether a peak list is sorted by m/z or mass, in which case its order says nothing about time."""
    used = table.used
    mz, number = table["precursor_mz"][used], table["number"][used]
    if (np.diff(number) < 0).any() or not table.frame["retention_time_s"].has_nulls():
        return False
    charge = np.log2(np.maximum(table["charge_bits"][used], 2)).astype(int)
    for values in (mz, (mz - PROTON_DA) * charge):
        steps = np.diff(values)
        if (steps > 0.01).sum() > 10 * (steps < -0.5).sum() + 200:
            return True
    return False


@kernel
def _first_partners(scans: _Scans, take_twins: bool) -> I64:
    """For each scan, the first scan of its group.

    A scan is offered to the latest group of its precursor, and to the latest at its very m/z, which comes first:
    isomers that are picked in one cycle differ in the last digits.
    """
    first = np.arange(len(scans.row))
    size = np.ones(len(first), np.int64)
    for new in range(len(first)):
        group, is_latest = -1, True
        for old in range(new - 1, max(new - _LOOK_BACK, -1), -1):
            distance = abs(scans.mz[new] - scans.mz[old])
            if distance > (FARTHEST_PARTNER_MZ if is_latest else 0.0) or not _same_precursor(scans, old, new):
                continue
            if size[first[old]] < MAX_PARTNERS and _admits(scans, first, first[old], new, take_twins):
                group = first[old]
            if distance == 0 or _triggered(scans, old, new):
                break
            is_latest = False
        if group >= 0:
            first[new] = group
            size[group] += 1
    return first


@inline
def _triggered(scans: _Scans, old: int, new: int) -> bool:
    """Whether the new scan names the old as its parent. If the old names that number too, it is their MS1's."""
    return bool(scans.parent_number[new] == scans.number[old] != scans.parent_number[old])


@inline
def _same_precursor(scans: _Scans, old: int, new: int) -> bool:
    if scans.part[old] != scans.part[new] or abs(scans.faims_cv[old] - scans.faims_cv[new]) > SAME_FAIMS_V:
        return False
    distance = abs(scans.mz[new] - scans.mz[old])
    if _triggered(scans, old, new) and distance < 2:
        return True
    known = scans.charge_bits[old] != 0 and scans.charge_bits[new] != 0
    if known and not scans.charge_bits[old] & scans.charge_bits[new]:
        return False
    if abs(scans.mobility[new] - scans.mobility[old]) > 0.02 * abs(scans.mobility[old]):
        return False
    tolerance = PARTNER_PPM * 1e-6 * scans.mz[old]
    if distance <= tolerance:
        return True
    # One window, of which only one scan was corrected to the monoisotopic peak.
    if abs(scans.isolation_mz[new] - scans.isolation_mz[old]) < SAME_WINDOW_MZ:
        for charge in range(1, 9):
            steps = distance * charge / ISOTOPE_STEP_DA
            if scans.charge_bits[old] >> charge & 1 and abs(steps - np.rint(steps)) < tolerance * charge:
                return True
    return False


@inline
def _admits(scans: _Scans, first: I64, group: int, new: int, take_twins: bool) -> bool:
    """Whether a group takes a scan: one of a method that it lacks, or the twin of the scan that it has just taken."""
    elapsed_s = abs(scans.time_s[new] - scans.time_s[group])
    is_near = elapsed_s <= PARTNER_S
    if np.isnan(elapsed_s):
        is_near = abs(scans.number[new] - scans.number[group]) <= PARTNER_SCANS
    for old in range(new - 1, group - 1, -1):
        is_alike = not abs(scans.energy[old] - scans.energy[new]) > _SAME_ENERGY
        if first[old] == group and scans.method[old] == scans.method[new] and is_alike:
            return is_near and (_triggered(scans, old, new) or (take_twins and _are_twins(scans, old, new)))
    return bool(is_near)


@inline
def _are_twins(scans: _Scans, old: int, new: int) -> bool:
    """Whether two scans that seem to be fragmented alike are twins: one pick recorded twice, and not two picks."""
    one_survey = scans.parent_number[new] == scans.parent_number[old]
    back_to_back = scans.number[new] - scans.number[old] == 1 and abs(scans.row[new] - scans.row[old]) < 9
    return bool(
        one_survey
        and scans.cycle[new] == scans.cycle[old]
        and (back_to_back or (scans.parent_number[new] >= 0 and scans.number[new] != scans.number[old]))
        and not scans.time_s[new] - scans.time_s[old] > TWIN_S
        and abs(scans.mz[new] - scans.mz[old]) <= TWIN_PPM * 1e-6 * scans.mz[old]
        and scans.checksum[new] != scans.checksum[old]  # the same peaks twice add no evidence
    )
