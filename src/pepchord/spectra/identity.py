"""Scans and runs that are not as distinct as their numbers and names suggest."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import F32, I64
from pepchord.spectra.table import ScanTable, sample_of

# The raw file that a title names: in quotes, in brackets, after RawFile, or before the scan numbers.
_SOURCES = (
    r'(?i)\bfile: ?"([^"]+)"',
    r"(?i)\brawfile: ?(\S+)",
    r"\[([^\]]+\.[A-Za-z]+)\]\s*$",
    r"^(.+?)\.\d+\.\d+\.",
    r"(?i)^(.+?)[ _.:,;]*scans?[ _=:]",
)
_RESTART_SCANS = 3  # in a file of runs put end to end, the numbers rise for at least this long on average
_LEAST_OVERLAP = 0.02  # a few repeats do not make a list of HCD scans, then ETD scans, into two runs
_FINGERPRINTS = 200


def number_parts(table: ScanTable) -> ScanTable:
    """Adds `part`, which tells apart the runs of a peak list that was made by putting several end to end.

    The parts of such a file repeat each other's scan numbers, and no scan has a partner in another part.
    """
    # A scan may be written several times, with the same peaks, for its several charges or precursors.
    frame = table.frame
    distinct = frame.unique(["number", "checksum"])
    repeated = distinct.filter(pl.col("number").is_duplicated())["number"].n_unique()
    part = _named_parts(frame)
    if part is None:
        part = (
            _restarts(table["number"])
            if repeated > _LEAST_OVERLAP * len(table)
            else np.zeros(len(table), np.int64)
        )
    if _differ_in_activation(frame["activation"], part):
        part = np.zeros_like(part)
    table = table.with_columns(part=part)
    if not repeated:
        return table
    count = f"{repeated:,} scan number{' repeats' if repeated == 1 else 's repeat'}"
    parts = (
        f" The file seems to hold {part.max() + 1} runs, whose scans are kept apart." if part.any() else ""
    )
    return table.noting(f"{count}; the column spectrum_id tells such scans apart.{parts}")


def _differ_in_activation(activations: pl.Series, part: I64) -> bool:
    """Whether each part has an activation of its own, as the CID list and the ETD list of one run have."""
    kinds = pl.DataFrame({"activation": activations, "part": part}).unique()
    return not activations.has_nulls() and len(kinds) == kinds["part"].n_unique() == activations.n_unique()


def _named_parts(frame: pl.DataFrame) -> I64 | None:
    """A number for the raw file that each title names, if those files overlap in their scan numbers."""
    if not frame["number"].is_duplicated().any():
        return None
    named = frame.select("number", source=pl.coalesce(pl.col("title").str.extract(p) for p in _SOURCES))
    overlaps = named.group_by("number").agg(pl.col("source").n_unique())["source"] > 1
    if named["source"].has_nulls() or not overlaps.any():
        return None
    return np.asarray(named["source"].rank("dense"), np.int64) - 1


def _restarts(numbers: I64) -> I64:
    """How often the numbers have started again before each scan; never, if they are in no order at all."""
    falls = np.append(False, np.diff(numbers) < 0)
    return np.cumsum(falls if falls.sum() * _RESTART_SCANS <= len(numbers) else np.zeros_like(falls))


def check_joinable(tables: Sequence[ScanTable], paths: Sequence[Path]) -> None:
    """Files without times are joined by scan number, which is wrong if each counts its own spectra."""
    lacking = [
        path for path, table in zip(paths, tables, strict=True) if table.frame["retention_time_s"].has_nulls()
    ]
    if not lacking:
        return
    scans = pl.concat(
        table.frame.select("number", "precursor_mz", file=pl.lit(file)).unique("number", keep="first")
        for file, table in enumerate(tables)
    )
    # Two lists of the same precursors in the same order do join rightly by position.
    mz = pl.col("precursor_mz")
    clashes = scans.group_by("number").agg(clash=mz.max() - mz.min() > 2)["clash"].sum()
    if clashes > 0.5 * min(len(table) for table in tables if len(table)):
        raise InputError(
            "--join-runs cannot put these files in order: this one has no retention times, and "
            f"{clashes:,} scan numbers stand for different precursors in different files",
            "Convert the files again with retention times or the instrument's scan numbers, or search them apart.",
            lacking[0],
        )


def are_separate_acquisitions(tables: Sequence[ScanTable]) -> bool:
    """Whether two files have different MS1 scans of the same kind from the same stretch of time, as fractions have.

    The parts of one acquisition repeat its MS1 scans, or share them out by time, voltage or range.
    """
    series = ("faims_cv", "function", "windows_mz")
    ms1 = pl.concat(table.ms1.with_columns(file=file) for file, table in enumerate(tables))
    for scans in ms1.filter(pl.col("unusable").is_null()).sort("retention_time_s").partition_by(series):
        for first, second in combinations(scans.partition_by("file"), 2):
            times_s = first["retention_time_s"]
            during = second.filter(pl.col("retention_time_s").is_between(times_s[0], times_s[-1]))
            sample = during[sample_of(np.arange(during.height))]
            pairs = sample.join_asof(first, on="retention_time_s", strategy="nearest", suffix="_first")
            own, other = (
                _tallest(tables[0], pairs[f"peak_start{end}"], pairs[f"peak_count{end}"])
                for end in ("", "_first")
            )
            if pairs.height > 1 and np.isclose(own, other, rtol=1e-3).mean() < 0.5:
                return True
    return False


def _tallest(table: ScanTable, starts: pl.Series, counts: pl.Series) -> F32:
    """The height of each MS1 scan's tallest peak, which a copy keeps even if it drops the faint ones."""
    if starts.is_empty():
        return np.zeros(0, np.float32)
    peaks = table.store.read(starts.to_numpy(), counts.to_numpy())
    return np.maximum.reduceat(peaks.intensity, peaks.offsets[:-1])


def scan_hashes(table: ScanTable) -> list[int]:
    """The smallest hashes of the scans. They are a sample that a copy shares, whatever its order."""
    scans = table.frame.filter(table.used).select(
        pl.struct(pl.col("precursor_mz").round(1), pl.col("mean_mz").round(1), "peak_count").hash()
    )
    return scans.to_series().unique().sort().head(_FINGERPRINTS).to_list()


class CopyFinder:
    """Notices a file that holds the spectra of an earlier one, under any name and in any format."""

    def __init__(self) -> None:
        self._holders: dict[int, list[str]] = defaultdict(list)

    def noting(self, table: ScanTable, name: str) -> ScanTable:
        return replace(table, notes=(*table.notes, *self.notes(scan_hashes(table), name)))

    def notes(self, hashes: Sequence[int], name: str) -> list[str]:
        shared = Counter(holder for each in hashes for holder in self._holders[each])
        for each in hashes:
            self._holders[each].append(name)
        return [
            f"Its spectra are also in {original}. If one is a copy, leave it out: its matches count twice."
            for original, count in shared.most_common(1)
            if count > 0.5 * len(hashes)
        ]
