"""Which scan each MS3 or deeper scan took its ion from."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import polars as pl

from pepchord.chemistry.masses import formula_mass_da
from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.spectra.grouping import SAME_FAIMS_V
from pepchord.spectra.scan import Skip
from pepchord.spectra.table import ScanTable, sample_of

PARENT_S, PARENT_SCANS = 30.0, 100  # how far back a parent is sought, unless the file names it
# Filter strings give the isolated isotope, and peak lists the monoisotopic one, which may lie some way below.
_SAME_TARGET_MZ, _NEXT_ISOTOPE_MZ, _FARTHEST_ISOTOPE_MZ = 0.02, 1.1, 2.1
_HABIT_LINKS, _HABIT_SHARE = 100, 0.95
_PHOSPHORIC_ACID_DA = formula_mass_da("H3PO4")
_LOW_RESOLUTION_MZ, _HIGH_RESOLUTION_MZ = 0.5, 0.05
# From iTRAQ 113 to 121, and from TMT 126 to 135: every reporter is 0.10 to 0.16 above a whole number.
_REPORTER_MZ = np.array([113, 114, 115, 116, 117, 118, 119, 121]) + 0.112
_REPORTER_MZ = np.append(_REPORTER_MZ, np.linspace(126.127, 135.153, 10))
_REPORTER_SCAN_END_MZ = 310.0


class _Parents:
    """Looks up earlier scans as parents of later ones."""

    def __init__(self, table: ScanTable) -> None:
        self.number, self.level, self.time_s = table["number"], table["level"], table["retention_time_s"]
        self.precursor_mz = table["precursor_mz"]
        self.is_copy = (table.frame["skipped"] == Skip.COPY.value).fill_null(False).to_numpy()
        self._high_resolution = table.frame["high_resolution"].fill_null(False).to_numpy()
        self._isolation_mz = table["isolation_mz"]
        self.part, self._faims_cv = table["part"], table["faims_cv"]
        self._stored = table.peaks
        self._peaks = lru_cache(2 * PARENT_SCANS)(self._read_peaks)

    def _read_peaks(self, row: int) -> tuple[F64, F32]:
        return self._stored(np.array([row]))[:2]

    def before(self, row: int, level: int) -> list[int]:
        """The scans of a level shortly before a row, the nearest first."""
        earlier = np.arange(row - 1, max(row - PARENT_SCANS, 0) - 1, -1)
        elapsed_s = np.abs(self.time_s[row] - self.time_s[earlier])
        gap = np.abs(self.number[row] - self.number[earlier])
        is_near = np.where(np.isnan(elapsed_s), gap <= PARENT_SCANS, elapsed_s <= PARENT_S)
        is_near &= self.part[earlier] == self.part[row]
        is_near &= ~(np.abs(self._faims_cv[earlier] - self._faims_cv[row]) > SAME_FAIMS_V)
        return list(earlier[is_near & (self.level[earlier] == level) & ~self.is_copy[earlier]].tolist())

    def peak_rank(self, row: int, wanted_mz: float) -> float:
        """The rank by intensity, from 0, of a scan's peak at an m/z; infinite if it has none."""
        mz, intensity = self._peaks(row)
        tolerance_mz = _HIGH_RESOLUTION_MZ if self._high_resolution[row] else _LOW_RESOLUTION_MZ
        matched = intensity[np.abs(mz - wanted_mz) <= tolerance_mz]
        return float((intensity > matched.max()).sum()) if len(matched) else np.inf

    def distances_mz(self, rows: list[int], wanted_mz: float) -> F64:
        """How far an m/z lies from each scan's precursor or isolation target, whichever is nearer."""
        own_mz = np.array([self._isolation_mz[rows], self.precursor_mz[rows]])
        return np.asarray(np.fmin(*np.abs(own_mz - wanted_mz)))

    def checked(self, row: int, named: int, parent_precursor_mz: float) -> int:
        """The parent that a scan names, unless that has another precursor than the scan's filter string gives."""
        distance_mz = self.distances_mz([named], parent_precursor_mz)[0]
        if not distance_mz > _SAME_TARGET_MZ:
            return named
        found = self.find(row, parent_precursor_mz)
        is_exact = found >= 0 and self.distances_mz([found], parent_precursor_mz)[0] <= _SAME_TARGET_MZ
        return found if is_exact or distance_mz > _FARTHEST_ISOTOPE_MZ else named

    def find(self, row: int, parent_precursor_mz: float) -> int:
        """The row of a scan's parent, or -1. It is found by the isolated peak, and by its precursor if the child
        names it.
        """
        candidates, fallback = self.before(row, self.level[row] - 1), -1
        if not np.isnan(parent_precursor_mz):
            distances = self.distances_mz(candidates, parent_precursor_mz)
            limit = _SAME_TARGET_MZ if (distances <= _SAME_TARGET_MZ).any() else _NEXT_ISOTOPE_MZ
            candidates = [
                old for old, distance in zip(candidates, distances, strict=True) if distance <= limit
            ]
            fallback = candidates[0] if candidates and limit < 1 else -1
        holders = (old for old in candidates if self.peak_rank(old, self.precursor_mz[row]) < np.inf)
        return next(holders, fallback)


def link_children(table: ScanTable, use_ms3: bool) -> ScanTable:
    """Adds `parent_row` (-1 for none), and skips the MS3 and deeper scans that cannot be scored."""
    parent_row, contradicted = _parent_rows(table)
    if contradicted:
        table = table.noting(
            f"For {contradicted:,} of the MS3 scans the named parent has another precursor than the filter string "
            "gives. The filter string is followed."
        )
    is_child = table["level"] > 2
    table = table.with_columns(parent_row=parent_row).skipping(is_child & (parent_row < 0), Skip.UNLINKED)
    table = table.skipping(_reporter_scans(table), Skip.REPORTERS)
    table = table.skipping(is_child & (not use_ms3), Skip.MS3_OFF)
    table = table.skipping(np.isnan(table["precursor_mz"]), Skip.NO_PRECURSOR)
    for level in np.unique(table["level"][is_child]):
        table = table.skipping((table["level"] == level) & ~table.used[parent_row], Skip.PARENT_SKIPPED)
    return table


def _parent_rows(table: ScanTable) -> tuple[I64, int]:
    """The row of each scan's parent, and how many of the file's references were found to be wrong."""
    parent_row = np.full(len(table), -1)
    children = np.flatnonzero(table["level"] > 2)
    if not len(children):
        return parent_row, 0
    parents = _Parents(table)
    named = _named_parents(table, parents.is_copy)
    parent_precursor_mz = table["parent_precursor_mz"]
    # If the named parent was cut from the file, the scan has none. It must not be given to another scan.
    # A reference that an MS2 has too names their MS1 scan, and so says nothing about the parent.
    reference = table["parent_number"]
    is_lost = (named < 0) & ~np.isnan(reference) & ~np.isin(reference, reference[parents.level == 2])
    is_lost &= np.isnan(parent_precursor_mz)
    contradicted = 0
    for row in children[~is_lost[children]].tolist():
        if named[row] >= 0 and parents.level[named[row]] == parents.level[row] - 1:
            parent_row[row] = parents.checked(row, named[row], parent_precursor_mz[row])
            contradicted += int(parent_row[row] != named[row])
        else:
            parent_row[row] = parents.find(row, parent_precursor_mz[row])
    unnamed = np.isnan(reference) & np.isnan(parent_precursor_mz)
    return _link_by_order(parent_row, np.flatnonzero(unnamed & (parents.level == 3)), parents), contradicted


def _link_by_order(parent_row: I64, rows: I64, parents: _Parents) -> I64:
    """If the clear cases show that each MS3 directly follows its parent, link the other MS3 scans so too.

    Peak lists are often thinned, so the true parent may lack the isolated peak while an earlier scan has one by
    chance.
    """
    is_ms2 = (parents.level == 2) & ~parents.is_copy
    latest = np.maximum.accumulate(np.where(is_ms2, np.arange(len(is_ms2)), -1))[rows]
    found = parent_row[rows] >= 0
    if found.sum() >= _HABIT_LINKS and np.mean(parent_row[rows][found] == latest[found]) >= _HABIT_SHARE:
        unbroken = (latest >= 0) & (parents.number[rows] - parents.number[latest] == rows - latest)
        unbroken &= parents.part[rows] == parents.part[latest]
        parent_row[rows[unbroken]] = latest[unbroken]
    return parent_row


def _named_parents(table: ScanTable, is_copy: Bool) -> I64:
    """The latest earlier row with the id, or else the number, that each scan names as its parent."""
    frame = table.frame.with_columns(row=pl.int_range(pl.len()))

    def named_by(reference: str, own: str) -> pl.Series:
        earlier = frame.filter(~is_copy).select("part", key=own, parent="row", row=pl.col("row") + 1)
        children = frame.select("part", "row", key=reference)
        return children.join_asof(earlier, on="row", by=["part", "key"], check_sortedness=False)["parent"]

    by_id, by_number = named_by("parent_id", "spectrum_id"), named_by("parent_number", "number")
    return by_id.fill_null(by_number).fill_null(-1).to_numpy()


def _reporter_scans(table: ScanTable) -> Bool:
    """The MS3 scans that serve quantification. Where most do, the rest are the same scan with no signal."""
    is_ms3 = (table["level"] == 3) & (table["peak_count"] > 0)
    is_reporter: Bool = is_ms3 & (table["notches"] > 1)
    for rows, peaks in table.batches(np.flatnonzero(is_ms3 & ~is_reporter)):
        nearest = _REPORTER_MZ[np.searchsorted(_REPORTER_MZ[:-1] + 0.5, peaks.mz)]
        in_channel = np.abs(peaks.mz - nearest) < 0.015
        reporters = np.add.reduceat(peaks.intensity * in_channel, peaks.offsets[:-1])
        is_reporter[rows] = reporters > 0.3 * np.add.reduceat(peaks.intensity, peaks.offsets[:-1])
    ends_early = table["high_mz"] <= np.fmin(_REPORTER_SCAN_END_MZ, table["precursor_mz"] / 2)
    is_reporter |= is_ms3 & ends_early & (table["low_mz"] < _REPORTER_MZ[-1])
    if is_reporter.sum() > 0.5 * is_ms3.sum():
        is_reporter |= is_ms3 & (table["low_mz"] < _REPORTER_MZ[-1])
    return is_reporter


def infer_neutral_loss_ms3(table: ScanTable) -> ScanTable:
    """In a peak list without levels: a scan of a strong peak of the scan just before, which lies one
    phosphoric acid below that scan's precursor, is its MS3."""
    parents = _Parents(table)
    rows = np.flatnonzero(table.used & (table["level"] == 2))
    mz = table["precursor_mz"]
    is_ms3, parent_number = np.zeros(len(table), bool), table["parent_number"].copy()
    for old, new in pairwise(rows.tolist()):
        follows = 0 < parents.number[new] - parents.number[old] <= 2 and not is_ms3[old]
        if not follows or not 15 < mz[old] - mz[new] < 100:
            continue
        # Instruments look for the loss at every charge, whatever the precursor's.
        lost = any(abs(mz[old] - mz[new] - _PHOSPHORIC_ACID_DA / charge) < 1.0 for charge in (1, 2, 3, 4))
        if lost and parents.peak_rank(old, mz[new]) < 10:
            is_ms3[new], parent_number[new] = True, parents.number[old]
    table = table.with_columns(parent_number=pl.lit(pl.Series(parent_number)).cast(pl.Int64, strict=False))
    return table.with_value("level", is_ms3, 3).noting(
        f"{is_ms3.sum():,} scans are taken as neutral-loss MS3 of the scan before."
    )


def infer_ms3_files(table: ScanTable, names: list[str]) -> ScanTable:
    """Of joined peak lists without levels: a file is MS3 if its precursors are strong fragments of the
    other files' scans just before."""
    file = table["file"]
    for index, name in enumerate(names):
        rows = np.flatnonzero((file == index) & table.used)
        if not len(rows) or (table["level"][rows] > 2).any():
            continue
        parents = _Parents(table)
        sample = sample_of(rows).tolist()
        found = 0
        for row in sample:
            others = [old for old in parents.before(row, 2) if file[old] != index]
            mz = parents.precursor_mz[row]
            # An unfragmented precursor is a peak too, so partners must not pass for children.
            is_partner = any(abs(parents.precursor_mz[old] - mz) < 0.02 for old in others[:10])
            found += bool(others) and not is_partner and parents.peak_rank(others[0], mz) < 30
        if found > 0.5 * len(sample):
            table = table.with_value("level", file == index, 3).noting(
                f"{name} is taken as MS3, since its precursors are fragments of the scans before."
            )
    return table
