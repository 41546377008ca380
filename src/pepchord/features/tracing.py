"""The features of a whole run, traced in overlapping blocks of MS1 scans so that memory stays bounded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.envelopes import find_envelopes
from pepchord.features.isolation import isolated_shares
from pepchord.features.isotopes import ISOTOPES
from pepchord.features.traces import Tolerance, trace_peaks
from pepchord.kernels.arrays import F64, I64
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
    "lighter_area": pl.Float64(),  # of a peak before its first that may be the true monoisotopic one; else 0
    "faims_cv": pl.Float64(),
    "inverse_mobility": pl.Float64(),  # 1/K0, averaged over the feature; null without ion mobility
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
# Only mobility frames give more, and most of theirs are chance pairs of faint peaks. The largest are kept.
_MOST_FEATURES_PER_SCAN = 300
_LEAST_SHARE = 0.01
_SAMPLED_SCANS, _SAMPLED_PEAKS, _FEWEST_MOVES = 48, 50, 8
_NARROWEST_PPM, _WIDEST_PPM = 10.0, 40.0
_NARROWEST_MOBILITY = 0.02


def with_features(run: Run) -> Run:
    """The run with its `features` and `isolated`, if it has MS1 scans with accurate masses."""
    if run.survey is None or run.ms1_problem:
        return run
    series = run.survey.scans.with_row_index("row").partition_by("faims_cv")
    longest = max(series, key=len)["row"].to_numpy().astype(np.int64)
    moves_ppm, mobility_moves = _moves(run.survey, longest)
    if len(moves_ppm) < _FEWEST_MOVES:
        scans = f"{len(longest):,} MS1 scan{'s' * (len(longest) > 1)}"
        return run.with_ms1_problem(f"too few peaks recur in its {scans} to be traced over time")
    # An ion trap's moves fill their range evenly, which puts only a quarter of them under the narrowest tolerance.
    if np.median(moves_ppm) >= _NARROWEST_PPM:
        return run.with_ms1_problem(
            "the masses of its MS1 scans are too inaccurate to trace, like an ion trap's"
        )
    tolerance = Tolerance(
        ppm=float(np.clip(12 * np.quantile(moves_ppm, 0.3), _NARROWEST_PPM, _WIDEST_PPM)),
        mobility=float(max(6 * np.median(mobility_moves), _NARROWEST_MOBILITY)),
    )
    ms2 = run.scans.with_columns(row=pl.int_range(pl.len())).filter(pl.col("group").is_not_null(), level=2)
    ms2 = ms2.drop_nulls("retention_time_s")
    blocks = [block for ms1 in series for block in _trace_series(run.survey, ms1, ms2, tolerance)]
    features = pl.concat(features for features, _ in blocks).sort("apex_s", "mz")
    features = features.with_columns(feature=pl.int_range(pl.len())).select(*FEATURE_SCHEMA)
    isolated = _numbered(pl.concat(isolated for _, isolated in blocks), features)
    return replace(run, features=features, isolated=isolated.sort("row", "mz").select(*ISOLATED_SCHEMA))


def _moves(survey: Survey, rows: I64) -> tuple[F64, F64]:
    """How far the tallest peaks move from one scan to the next, in ppm and in mobility."""
    moves_ppm, mobility_moves = [], []
    for first in range(0, len(rows) - 1, len(rows) // _SAMPLED_SCANS + 1):
        peaks = survey.peaks(rows[first : first + 2])
        later = slice(peaks.offsets[1], None)
        for peak in np.argsort(-peaks.intensity[: later.start])[:_SAMPLED_PEAKS]:
            apart_ppm = np.abs(peaks.mz[later] / peaks.mz[peak] - 1) * 1e6
            # In a sparse run most tall peaks are noise, and gone by the next scan, so only those that recur are judged.
            if (is_near := apart_ppm < _WIDEST_PPM).any():
                moves_ppm.append(apart_ppm.min())
                mobility_moves.append(np.abs(peaks.mobility[later][is_near] - peaks.mobility[peak]).min())
    return np.array(moves_ppm), np.array(mobility_moves)


def _trace_series(
    survey: Survey, ms1: pl.DataFrame, ms2: pl.DataFrame, tolerance: Tolerance
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """For each block of the MS1 scans at one FAIMS voltage, its features and what its MS2 scans isolated."""
    times_s, rows, faims_cv = ms1["retention_time_s"].to_numpy(), ms1["row"].to_numpy(), ms1["faims_cv"][0]
    scan_s = np.gradient(times_s) if len(rows) > 1 else np.ones(1)
    ms2 = ms2.filter(pl.col("faims_cv").eq_missing(faims_cv))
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
        traces = trace_peaks(peaks, tolerance)
        found, owner = find_envelopes(peaks, traces, scan_s[block], tolerance)
        features = pl.DataFrame(found._asdict()).with_columns(
            mass_da=(pl.col("mz") - PROTON_DA) * pl.col("charge"),
            apex_s=block_s[found.apex],
            start_s=block_s[found.start],
            end_s=block_s[found.stop - 1],
            faims_cv=pl.lit(faims_cv, pl.Float64),
            inverse_mobility=pl.col("inverse_mobility").replace(0.0, None),
            ms1_scans=found.stop - found.start,
        )
        shares = isolated_shares(ms2.filter(last_ms1 // size == first // size), peaks, block_s, traces, owner)
        shares = shares.filter(pl.col("share") >= _LEAST_SHARE)
        is_own = (pl.col("apex") + block.start) // size == first // size
        is_large = pl.col("area").rank("ordinal", descending=True) <= _MOST_FEATURES_PER_SCAN * len(
            rows[first : first + size]
        )
        yield (
            features.filter(is_own, pl.col("charge") > 0).filter(is_large).select(*list(FEATURE_SCHEMA)[1:]),
            shares.drop("feature").hstack(features[shares["feature"]]),
        )


def _numbered(isolated: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """Add each feature's number. The two blocks that see a feature agree on its apex, and nearly on its place."""
    # Mobility counts as a small step in m/z, so that two conformers of an ion are told apart.
    place = (pl.col("mz") + 0.1 * pl.col("inverse_mobility").fill_null(0)).alias("place")
    return (
        isolated.with_columns(place)
        .sort("place")
        .join_asof(
            features.select("feature", place, "charge", "apex_s").sort("place"),
            on="place",
            by=["charge", "apex_s"],
            strategy="nearest",
            tolerance=0.005,
            check_sortedness=False,
        )
    )
