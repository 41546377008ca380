"""Repeated picks of one peptide, at any charge, merged into one group on request."""

import numpy as np

from pepchord.chemistry.masses import PROTON_DA
from pepchord.kernels.arrays import F64, I64
from pepchord.spectra.table import ScanTable, strongest_mz

REPEAT_S, REPEAT_SCANS = 90.0, 600  # the second limit serves where there are no times
REPEAT_PPM = 10.0
MAX_PICKS = 6
_STRONGEST_PEAKS, _SHARED_PEAKS = 25, 6


def merge_repeats(table: ScanTable) -> ScanTable:
    """Merge picks of one neutral mass that are near in time and have strong fragments in common.

    Mass and time alone would not do: isomers elute together, and a low-resolution precursor agrees with
    another within ppm only by luck. A pick with no single known charge has no mass, and stays apart.
    """
    pick, charge_bits = table["pick"].copy(), table["charge_bits"]
    rows = np.flatnonzero((pick == np.arange(len(pick))) & (np.bitwise_count(charge_bits) == 1))
    mass_da = (table["precursor_mz"][rows] - PROTON_DA) * np.log2(charge_bits[rows])
    clock = table["retention_time_s"] / REPEAT_S
    if np.isnan(clock[rows]).any():
        clock = table["number"] / REPEAT_SCANS
    order = np.argsort(mass_da, kind="stable")
    gaps = np.flatnonzero(np.diff(mass_da[order]) > REPEAT_PPM * 1e-6 * mass_da[order][1:]) + 1
    merged = np.arange(len(table))
    masses_da = np.zeros(len(table))
    masses_da[rows] = mass_da
    for alike in np.split(rows[order], gaps):
        if len(alike) > 1:
            alike = alike[np.lexsort((alike, clock[alike]))]
            merged[alike] = alike[_first_picks(table, alike, masses_da[alike], clock[alike])]
    count = int((merged != np.arange(len(table))).sum())
    table = table.with_columns(pick=np.where(pick >= 0, merged[pick], -1))
    return table.noting(f"{count:,} repeated picks were merged into the group of an earlier one.")


def _first_picks(table: ScanTable, rows: I64, mass_da: F64, clock: F64) -> I64:
    """For picks of about one mass in order of time, the index of the first pick of each one's peptide."""
    frame = table.frame.select("precursor_mz", "high_resolution", "checksum", "part")[rows]
    precursor_mz, high_resolution, checksum, part = (column.to_numpy() for column in frame)
    strongest = list(
        map(_distinctive_fragments, strongest_mz(table.peaks(rows), _STRONGEST_PEAKS), precursor_mz)
    )
    first = np.arange(len(rows))
    open_groups: dict[int, list[int]] = {}
    for new in range(len(rows)):
        open_groups = {old: members for old, members in open_groups.items() if clock[new] - clock[old] <= 1}
        for old, members in reversed(open_groups.items()):
            tolerance_mz = 0.02 if high_resolution[old] and high_resolution[new] else 0.4
            shared = (np.abs(strongest[new][:, None] - strongest[old]) < tolerance_mz).any(axis=1).sum()
            if (
                shared >= _SHARED_PEAKS
                and abs(mass_da[new] - mass_da[old]) <= REPEAT_PPM * 1e-6 * mass_da[old]
                and part[new] == part[old]
                and len(members) < MAX_PICKS
                and checksum[new] not in checksum[members]
            ):
                first[new] = old
                members.append(new)
                break
        else:
            open_groups[new] = [new]
    return first


def _distinctive_fragments(mz: F64, precursor_mz: float) -> F64:
    """The fragments that could tell two peptides of one mass apart."""
    return mz[(mz > 200) & ((mz < precursor_mz - 20) | (mz > precursor_mz + 3))]
