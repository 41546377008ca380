"""How the samples of a study compare, from their protein amounts: components, correlations, CVs and missing values."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64
from pepchord.report.charts import bars, histogram
from pepchord.report.quality import Finding
from pepchord.results import Results

_FEWEST_PROTEINS = 10
_MOST_CORRELATED = 200  # samples; their table grows as the square
_LEAST_SEEN_SHARE = 0.7  # of the samples, for a protein to count towards the components
_CV_EDGES = np.arange(0, 102.5, 2.5)
# A sample is misplaced if it is this many times further from its own condition than from another.
_MISPLACED = 1.25
# It is an outlier if it is this many times further from its own condition than the other samples are from theirs.
_OUTLYING = 2.0


def describe_samples(results: Results) -> tuple[dict[str, Any] | None, list[Finding]]:
    """What scripts/samples.js draws, and the samples that stand out. None without amounts."""
    if not results.has("protein_amounts"):
        return None, []
    amounts, declared = results.table("protein_amounts"), results.declarations["protein_amounts"]
    if "is_contaminant" in amounts.columns:
        amounts = amounts.filter(~pl.col("is_contaminant").fill_null(False))
    names = [
        name for name in amounts.columns if name not in declared.columns and name not in declared.optional
    ]
    condition_of = (
        dict(results.table("design")["sample", "condition"].rows()) if results.has("design") else {}
    )
    conditions = [condition_of.get(name) for name in names]
    linear = np.column_stack([amounts[name].cast(pl.Float64).to_numpy() for name in names])
    linear = np.where(linear > 0, linear, np.nan)[(linear > 0).any(axis=1)]
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter(
            "ignore", RuntimeWarning
        )  # NumPy warns of each sample that has no amount at all.
        log2 = np.log2(linear)
        correlations, distances, shared = _pairs(log2)
        cvs = dict(_cvs(linear, conditions))
        seen = np.isfinite(log2)
        described = {
            "names": names,
            "conditions": conditions,
            "proteins": len(log2),
            "measured": seen.sum(axis=0).tolist(),
            "quantiles": _rounded(np.nanquantile(log2, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0).T)
            if len(log2)
            else [],
            "components": _components(log2),
            "correlations": _rounded(correlations[:_MOST_CORRELATED, :_MOST_CORRELATED]),
            "median_cvs": [(name, float(np.median(values))) for name, values in cvs.items()],
            "cv_chart": histogram(
                "Variation between replicates", cvs, "CV of a protein (%)", "Proteins", edges=_CV_EDGES
            ),
            "seen_chart": bars(
                "Completeness", seen.sum(axis=1).astype(float), "Samples with an amount", "Proteins"
            ),
        }
        return described, list(_findings(names, conditions, distances, shared))


def _rounded(values: F64) -> list[Any]:
    return list(values.round(3).tolist())


def _pairs(log2: F64) -> tuple[F64, F64, F64]:
    """For each two samples, over the proteins that both have: Pearson's correlation, the standard deviation of the
    log ratios, which is their distance, and the number of those proteins.
    """
    seen, values = np.isfinite(log2).astype(float), np.nan_to_num(log2 - np.nanmean(log2))
    shared = seen.T @ seen
    count = np.where(shared >= _FEWEST_PROTEINS, shared, np.nan)
    mean = values.T @ seen / count
    variance = (values**2).T @ seen / count - mean**2
    covariance = values.T @ values / count - mean * mean.T
    distance = np.sqrt((variance + variance.T - 2 * covariance).clip(0))
    return covariance / np.sqrt(variance * variance.T), distance, shared


def _components(log2: F64) -> dict[str, Any] | None:
    """The first two principal components. A missing amount is taken as its protein's mean, so it pulls nowhere."""
    kept = log2[np.isfinite(log2).mean(axis=1) >= _LEAST_SEEN_SHARE]
    if len(kept) < _FEWEST_PROTEINS or log2.shape[1] < 3:
        return None
    centred = np.nan_to_num(kept - np.nanmean(kept, axis=1, keepdims=True))
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    if not variances[-1] > 0:
        return None
    scores = vectors[:, :-3:-1] * np.sqrt(variances[:-3:-1].clip(0))
    # A component's sign is arbitrary, so the first sample is put at the lower left.
    scores *= np.where(scores[0] > 0, -1, 1)
    return {
        "scores": _rounded(scores),
        "shares": _rounded(variances[:-3:-1] / variances.sum()),
        "proteins": len(kept),
    }


def _cvs(linear: F64, conditions: Sequence[str | None]) -> Iterator[tuple[str, F64]]:
    """The CVs in percent within each condition, or over all samples if there are no conditions."""
    for condition in dict.fromkeys(filter(None, conditions)) or [None]:
        own = linear[:, [each == condition for each in conditions]]
        if len(own := own[np.isfinite(own).sum(axis=1) > 1]):
            yield condition or "all samples", 100 * np.nanstd(own, axis=1, ddof=1) / np.nanmean(own, axis=1)


def _findings(
    names: Sequence[str], conditions: Sequence[str | None], distances: F64, shared: F64
) -> Iterator[Finding]:
    """Of two middle distances, the one that speaks for the design is taken.

    So one noisy replicate, or one sample of the same donor in another condition, does not make a sample look swapped.
    """
    members = {
        name: np.flatnonzero([each == name for each in conditions])
        for name in dict.fromkeys(conditions)
        if name
    }
    distances = np.where(np.eye(len(names), dtype=bool), np.nan, distances)
    own = np.array(
        [
            np.nanquantile(distances[sample, members[condition]], 0.5, method="lower")
            if condition
            else np.nan
            for sample, condition in enumerate(conditions)
        ]
    )
    for sample in np.flatnonzero(np.isfinite(own)).tolist():
        name, condition = names[sample], conditions[sample]
        others = {
            other: distance
            for other, rows in members.items()
            if other != condition
            and len(rows) > 1
            and np.isfinite(distance := np.nanquantile(distances[sample, rows], 0.5, method="higher"))
        }
        nearest = min(others, key=others.__getitem__, default=None)
        # A distance from few proteins is itself uncertain.
        margin = max(_MISPLACED, 1 + 3 / np.sqrt(np.median(shared[sample])))
        if nearest and own[sample] > margin * others[nearest]:
            text = (
                f"The sample {name} is listed under {condition}, but its amounts resemble those of {nearest}."
            )
            yield Finding(name, f"{text} It may have been swapped or mislabelled.", [])
        elif own[sample] > max(_OUTLYING, margin) * np.nanmedian(np.delete(own, sample)):
            text = f"The sample {name} differs from the rest of {condition} far more than other replicates differ."
            yield Finding(name, f"{text} Check its preparation and its runs.", [])
