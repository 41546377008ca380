"""What a run's MS1 features say of its chromatography and spray, for the summary and the report."""

import math
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey

_MOST_BINS, _FEATURES_A_BIN, _SCANS_A_BIN = 60, 20, 3
_LARGEST_SHARE, _MEASURED_FEATURES = 0.1, 200
_TOLERANCE_PPM = 20.0
# A Gaussian peak's width at half its height, over its area divided by its height.
_HALF_HEIGHT_SHARE = 2 * math.sqrt(math.log(2) / math.pi)


def describe_chromatography(run: Run) -> dict[str, Any] | None:
    """None without features. `signal` is their summed area, and `signal_over_time` is the same for each second of
    equal stretches between the `signal_times_s`.
    """
    if run.survey is None or run.features is None or run.features.is_empty():
        return None
    times_s, area = run.survey.scans["retention_time_s"].to_numpy(), run.features["area"].to_numpy()
    bins = max(min(_MOST_BINS, len(area) // _FEATURES_A_BIN, len(times_s) // _SCANS_A_BIN), 2)
    summed, edges_s = np.histogram(run.features["apex_s"], bins, (times_s[0], times_s[-1]), weights=area)
    return {
        "signal": float(f"{area.sum():.3g}"),
        "signal_over_time": [float(f"{each:.2g}") for each in summed / np.diff(edges_s)],
        "signal_times_s": edges_s[[0, -1]].round(1).tolist(),
        "half_height_width_s": _half_height_width_s(run.features, run.survey),
    }


def _half_height_width_s(features: pl.DataFrame, survey: Survey) -> float | None:
    """The median over the largest features that the ends of the run do not cut.

    A feature's own span is no measure, since it grows with the signal.
    """
    scans = survey.scans.with_row_index("row").select("row", "faims_cv", apex_s="retention_time_s")
    is_whole = (pl.col("start_s") > scans["apex_s"][0]) & (pl.col("end_s") < scans["apex_s"][-1])
    # The trace of a weak feature lacks the flanks of its peak, and would seem narrow.
    count = min(math.ceil(_LARGEST_SHARE * features.height), _MEASURED_FEATURES)
    largest = features.filter(is_whole).sort("area", "mz", descending=True).head(count)
    largest = largest.join(scans, on=["apex_s", "faims_cv"], nulls_equal=True).sort("row", "mz")
    peaks, widths_s = survey.peaks(largest["row"].to_numpy().astype(np.int64)), []
    for feature, start, stop in zip(
        largest.iter_rows(named=True), peaks.offsets, peaks.offsets[1:], strict=False
    ):
        tallest_mz = feature["mz"] + np.argmax(feature["heights"]) * ISOTOPE_STEP_DA / feature["charge"]
        is_near = np.abs(peaks.mz[start:stop] / tallest_mz - 1) <= 1e-6 * _TOLERANCE_PPM
        if height := peaks.intensity[start:stop][is_near].max(initial=0) * sum(feature["heights"]):
            widths_s.append(_HALF_HEIGHT_SHARE * feature["area"] / height)
    return round(float(np.median(widths_s)), 1) if widths_s else None
