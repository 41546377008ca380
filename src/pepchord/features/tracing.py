"""The features of a whole run, traced in overlapping blocks of MS1 scans so that memory stays bounded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.envelopes import find_envelopes
from pepchord.features.isolation import isolated_shares
from pepchord.features.isotopes import ISOTOPES
from pepchord.features.traces import trace_peaks
from pepchord.kernels.arrays import I64
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey

FEATURE_SCHEMA: dict[str, pl.DataType] = {
    "feature": pl.Int64(),  # its row
    "mass_da": pl.Float64(),  # monoisotopic, averaged over the feature, uncalibrated
    "charge": pl.Int64(),
    "mz": pl.Float64(),
    "apex_s": pl.Float64(),
    "start_s": pl.Float64(),
    "end_s": pl.Float64(),
    "area": pl.Float64(),  # of all its isotopes, in intensity times seconds
    "faims_cv": pl.Float64(),
    "ms1_scans": pl.Int64(),  # how many it spans
    "isotope_fit": pl.Float64(),  # the cosine of its isotope heights and averagine's
    "heights": pl.Array(pl.Float32, ISOTOPES),
}
# `Run.isolated` has a row for each MS2 scan and each feature in its window. It also lists traces that have no
# isotope beside them, with a null `feature` and a `charge` of 0.
ISOLATED_SCHEMA = {"row": pl.Int64(), "share": pl.Float64()} | FEATURE_SCHEMA

# A block holds about 100 bytes for each peak. A feature belongs to the block whose middle part has its apex.
_BLOCK_PEAKS, _FEWEST_BLOCK_SCANS = 1_000_000, 128
_OVERLAP_S, _MOST_OVERLAP_SCANS = 45.0, 64
_LEAST_SHARE = 0.01
_SAMPLED_SCANS, _SAMPLED_PEAKS, _FEWEST_MOVES = 48, 50, 8
_NARROWEST_PPM, _WIDEST_PPM = 10.0, 40.0


def with_features(run: Run) -> Run:
    """The run with its `features` and `isolated`, if it has MS1 scans with accurate masses."""
    if run.survey is None:
        return run
    series = run.survey.scans.with_row_index("row").partition_by("faims_cv")
    tolerance_ppm = _tolerance_ppm(run.survey, max(series, key=len)["row"].to_numpy().astype(np.int64))
    if tolerance_ppm is None:
        note = "its MS1 scans are too few or too inaccurate to trace, so precursors are taken as the file states them."
        return replace(run, notes=(*run.notes, note))
    ms2 = run.scans.with_columns(row=pl.int_range(pl.len())).filter(pl.col("group").is_not_null(), level=2)
    ms2 = ms2.drop_nulls("retention_time_s")
    blocks = [block for ms1 in series for block in _trace_series(run.survey, ms1, ms2, tolerance_ppm)]
    features = pl.concat(features for features, _ in blocks).sort("apex_s", "mz")
    features = features.with_columns(feature=pl.int_range(pl.len())).select(*FEATURE_SCHEMA)
    isolated = _numbered(pl.concat(isolated for _, isolated in blocks), features)
    return replace(run, features=features, isolated=isolated.sort("row", "mz").select(*ISOLATED_SCHEMA))


def _tolerance_ppm(survey: Survey, rows: I64) -> float | None:
    """How far an ion's m/z may move between scans, judged by the tallest peaks. None for an ion trap's MS1."""
    moves_ppm = []
    for first in range(0, len(rows) - 1, len(rows) // _SAMPLED_SCANS + 1):
        peaks = survey.peaks(rows[first : first + 2])
        earlier, later = np.split(peaks.mz, peaks.offsets[1:2])
        tallest = earlier[np.argsort(-peaks.intensity[: len(earlier)])[:_SAMPLED_PEAKS]]
        moves_ppm += (np.abs(later / tallest[:, None] - 1).min(axis=1, initial=1) * 1e6).tolist()
    # In a sparse run most tall peaks are noise, and gone by the next scan, so only those that recur are judged.
    near_ppm = np.array([move for move in moves_ppm if move < _WIDEST_PPM])
    # An ion trap's moves fill this range evenly, which puts only a quarter of them under the narrowest tolerance.
    if len(near_ppm) < _FEWEST_MOVES or np.median(near_ppm) >= _NARROWEST_PPM:
        return None
    return float(np.clip(12 * np.quantile(near_ppm, 0.3), _NARROWEST_PPM, _WIDEST_PPM))


def _trace_series(
    survey: Survey, ms1: pl.DataFrame, ms2: pl.DataFrame, tolerance_ppm: float
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """For each block of the MS1 scans at one FAIMS voltage, its features and what its MS2 scans isolated."""
    times_s, rows, faims_cv = ms1["retention_time_s"].to_numpy(), ms1["row"].to_numpy(), ms1["faims_cv"][0]
    scan_s = np.gradient(times_s) if len(rows) > 1 else np.ones(1)
    if faims_cv is not None:
        ms2 = ms2.filter(faims_cv=faims_cv)
    # An MS2 scan far from any MS1 scan, as where a file's MS1 scans stop early, learns nothing from them.
    cycle_s = float(np.median(scan_s))
    ms2 = ms2.filter(
        pl.col("retention_time_s").is_between(times_s[0] - 2 * cycle_s, times_s[-1] + 2 * cycle_s)
    )
    last_ms1 = (np.searchsorted(times_s, ms2["retention_time_s"].to_numpy(), "right") - 1).clip(0)
    size = max(int(_BLOCK_PEAKS / ms1["peak_count"].to_numpy().mean()), _FEWEST_BLOCK_SCANS)
    overlap = min(int(_OVERLAP_S / max(cycle_s, 0.1)) + 2, _MOST_OVERLAP_SCANS)
    for first in range(0, len(rows), size):
        block = slice(max(first - overlap, 0), first + size + overlap)
        peaks, block_s = survey.peaks(rows[block]), times_s[block]
        traces = trace_peaks(peaks, tolerance_ppm)
        found, owner = find_envelopes(peaks, traces, scan_s[block], tolerance_ppm)
        features = pl.DataFrame(found._asdict()).with_columns(
            mass_da=(pl.col("mz") - PROTON_DA) * pl.col("charge"),
            apex_s=block_s[found.apex],
            start_s=block_s[found.start],
            end_s=block_s[found.stop - 1],
            faims_cv=pl.lit(faims_cv, pl.Float64),
            ms1_scans=found.stop - found.start,
        )
        shares = isolated_shares(ms2.filter(last_ms1 // size == first // size), peaks, block_s, traces, owner)
        shares = shares.filter(pl.col("share") >= _LEAST_SHARE)
        is_own = (pl.col("apex") + block.start) // size == first // size
        yield (
            features.filter(is_own, pl.col("charge") > 0),
            shares.drop("feature").hstack(features[shares["feature"]]),
        )


def _numbered(isolated: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """Add each feature's number. The two blocks that see a feature agree on its apex, and nearly on its m/z."""
    return isolated.sort("mz").join_asof(
        features.select("feature", "mz", "charge", "apex_s").sort("mz"),
        on="mz",
        by=["charge", "apex_s"],
        strategy="nearest",
        tolerance=0.005,
        check_sortedness=False,
    )
