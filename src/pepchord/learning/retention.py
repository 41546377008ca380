"""Whether a peptide could have eluted when it did: the shipped retention index, calibrated to one run.

There are two ways to compare an index with a time, and a run takes the one that tells right from wrong better.

- The time is predicted from the index and the composition. This suits a whole gradient, and corrects the index for
  another column or pH.
- The index is predicted from the time. This suits a short stretch of a gradient, where the times hardly differ, but
  all the right peptides have nearly the same index.
"""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, Bool
from pepchord.models.retention import retention_index
from pepchord.results.matches import modification_names

RETENTION_COLUMNS = ("sequence", "modifications", "mass_shift_da", "retention_time_s")
_RESIDUES = (*"ACDEFGH", "ILJ", *"KMNPQRSTVWY")
_MOST_MODIFICATIONS = 8
FEWEST_PEPTIDES = 15
# The penalty on a squared weight: a light one for the curve, and a heavier one for a residue or a modification.
_CURVE_RIDGE, _RIDGE = np.array([1e-6, 0.01, 0.3, 1.0]), 4.0
_OUTLIER_SHARE = 0.05


def retention_features(matches: pl.DataFrame) -> F32:
    """As (matches, features): the index, the count of each of _RESIDUES, and then what modifies the peptide.

    The run's commonest modifications are counted, since the index does not know them all.
    """
    names = matches.select(name=modification_names().explode().drop_nulls()).to_series().value_counts()
    commonest = names.sort("count", "name", descending=True)["name"].head(_MOST_MODIFICATIONS)
    modified = matches.select(
        pl.col("mass_shift_da").is_not_null(),
        *(modification_names().list.count_matches(name).alias(name) for name in commonest),
    )
    columns = (retention_index(matches), _composition(matches["sequence"]), modified.to_numpy())
    return np.column_stack(columns).astype(np.float32)


def _composition(sequences: pl.Series) -> F64:
    letter = np.frombuffer(sequences.str.join().item().encode(), np.uint8).astype(np.int64) - ord("A")
    row = np.repeat(np.arange(len(sequences)), sequences.str.len_bytes().to_numpy())
    counts = np.bincount(row * 26 + letter, minlength=26 * len(sequences)).reshape(-1, 26)
    is_among = [[chr(ord("A") + code) in letters for letters in _RESIDUES] for code in range(26)]
    return np.asarray(counts @ np.array(is_among, np.float64), np.float64)


def retention_log_ratio(features: F64, time_s: F64, is_training: Bool, is_wrong: Bool) -> F64:
    """ln of how much likelier each match's time is if it is right than if it is wrong, for one run.

    A match that `is_training` is judged by the fit without it. Where the times say nothing, all are 0.
    """
    known = np.isfinite(time_s)
    is_training, is_wrong = is_training & known, is_wrong & known
    if min(is_training.sum(), is_wrong.sum()) < FEWEST_PEPTIDES or np.ptp(time_s[is_training]) == 0:
        return np.zeros(len(time_s))
    of_index = fit_residuals(features[:, 0], time_s, features[:, 1 + len(_RESIDUES) :], is_training)
    ratios = (
        residual_log_ratio(residual, is_training, is_wrong)
        for residual in (time_errors_s(features, time_s, is_training), of_index)
    )
    best = max(ratios, key=lambda ratio: ratio[is_training].mean())
    standard_error = best[is_training].std() / np.sqrt(is_training.sum())
    return best if best[is_training].mean() > 2 * standard_error else np.zeros(len(time_s))


def time_errors_s(features: F64, time_s: F64, is_training: Bool) -> F64:
    """Each time less its prediction. A match that `is_training` is predicted by the fit without it."""
    return fit_residuals(time_s, features[:, 0], features[:, 1:], is_training)


def fit_residuals(wanted: F64, given: F64, counts: F64, is_training: Bool) -> F64:
    """What is left of `wanted` after a ridge regression on a cubic of `given`, and on the counts."""
    fitted = given[is_training]
    scaled = (given - fitted.mean()) / (fitted.std() + 1e-9)
    # Beyond the fitted range only the straight line goes on, since a cubic would turn back.
    inside = scaled.clip(scaled[is_training].min(), scaled[is_training].max())
    features = np.column_stack([np.ones(len(given)), scaled, inside**2, inside**3, counts])
    ridge = np.diag(np.append(_CURVE_RIDGE, np.full(counts.shape[1], _RIDGE)))
    training, weight = features[is_training], np.ones(len(fitted))
    # Some training matches are wrong, and some right ones elute again in the wash, so far ones lose their weight.
    for _ in range(3):
        weighted = training * weight[:, None]
        inverse = np.linalg.inv(weighted.T @ training + ridge)
        residual: F64 = wanted - features @ (inverse @ (weighted.T @ wanted[is_training]))
        residual[is_training] /= 1 - ((weighted @ inverse) * training).sum(axis=1)
        weight = 1 / (1 + (residual[is_training] / _scale(residual[is_training])) ** 2 / 4)
    return residual


def residual_log_ratio(residual: F64, is_training: Bool, is_wrong: Bool) -> F64:
    """ln of how much likelier each residual is among those of the training matches than of the wrong ones."""
    right_scale, wrong_centre = _scale(residual[is_training]), np.median(residual[is_wrong])
    wrong_scale = max(_scale(residual[is_wrong] - wrong_centre), right_scale)
    ratio = _student(residual, right_scale) / _student(residual - wrong_centre, wrong_scale)
    return np.nan_to_num(np.log(_OUTLIER_SHARE + (1 - _OUTLIER_SHARE) * ratio))


def _scale(residual: F64) -> float:
    """The scale of a t with 4 degrees of freedom that has the same median absolute value."""
    return float(np.median(np.abs(residual))) / 0.74 + 1e-6


def _student(residual: F64, scale: float) -> F64:
    """The density of that t, but for a constant."""
    return (1 + (residual / scale) ** 2 / 4) ** -2.5 / scale
