"""Retention time from composition, fitted to one run."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.results.matches import modification_names

# A rough order on a reversed-phase column; each residue's own weight corrects it.
_HYDROPHOBICITY = {
    "W": 2.4,
    "F": 2.3,
    "LI": 1.9,
    "M": 1.3,
    "VY": 1.0,
    "PAC": 0.3,
    "DET": 0.1,
    "GSQN": -0.1,
    "RKH": -0.7,
}
_RESIDUES = (*"ACDEFGH", "ILJ", *"KMNPQRSTVWY")
_FEWEST_PEPTIDES = 15
_RIDGE = 4.0
_OUTLIER_SHARE = 0.05


def retention_features(matches: pl.DataFrame) -> F64:
    """The predictors of retention time, as (matches, features).

    The first three are an intercept, hydrophobicity and length. They are scaled up, so the ridge penalty hardly
    shrinks them.
    """
    sequence, count = pl.col("sequence"), _residue_counter(matches["sequence"])
    parts = (count(group) * value for group, value in _HYDROPHOBICITY.items())
    hydrophobicity = pl.lit(pl.Series(sum(parts, np.zeros(matches.height))))
    names = matches.select(modification_names().list.join(" ")).to_series()
    columns = [
        pl.lit(30.0),
        3 * hydrophobicity,
        10 * sequence.str.len_bytes().log(),
        hydrophobicity**2 / 10,
        *(pl.lit(pl.Series(count(residue))) for residue in _RESIDUES),
        *(
            pl.lit(names).str.count_matches(name, literal=True)
            for name in ("Oxidation", "Phospho", "Acetyl", "Hex")
        ),
        *(2 * sequence.str.contains(f"^[{group}]") / 3 for group in ("WFLI", "RKH")),
    ]
    return matches.select(
        column.cast(pl.Float64).alias(str(place)) for place, column in enumerate(columns)
    ).to_numpy()


def _residue_counter(sequences: pl.Series) -> Callable[[str], I64]:
    """A function that tells how many residues of each sequence are among some letters."""
    letter = np.frombuffer(sequences.str.join().item().encode(), np.uint8).astype(np.int64) - ord("A")
    row = np.repeat(np.arange(len(sequences)), sequences.str.len_bytes().to_numpy())
    counts = np.bincount(letter * len(sequences) + row, minlength=26 * len(sequences)).reshape(26, -1)
    return lambda letters: counts[[ord(each) - ord("A") for each in letters]].sum(axis=0)


def retention_log_ratio(features: F64, time_s: F64, is_training: Bool, is_wrong: Bool) -> F64:
    """ln of how much likelier each match's time is if it is right than if it is wrong, for one run.

    A match that `is_training` is judged by the fit without it. Where the times say nothing, all are 0.
    """
    known = np.isfinite(time_s)
    is_training, is_wrong = is_training & known, is_wrong & known
    if min(is_training.sum(), is_wrong.sum()) < _FEWEST_PEPTIDES or np.ptp(time_s[is_training]) == 0:
        return np.zeros(len(time_s))
    training = features[is_training]
    inverse = np.linalg.inv(training.T @ training + _RIDGE * np.eye(features.shape[1]))
    residual_s = time_s - features @ (inverse @ (training.T @ time_s[is_training]))
    residual_s[is_training] /= 1 - ((training @ inverse) * training).sum(axis=1)
    right_s, wrong_s = (np.median(np.abs(residual_s[rows])) + 1.0 for rows in (is_training, is_wrong))
    ratio = _student(residual_s, right_s) / _student(residual_s, max(wrong_s, right_s))
    return np.nan_to_num(np.log(_OUTLIER_SHARE + (1 - _OUTLIER_SHARE) * ratio))


def _student(residual_s: F64, median_s: float) -> F64:
    """The density, but for a constant, of a t with 4 degrees of freedom and this median absolute value."""
    scale_s = median_s / 0.74
    return (1 + (residual_s / scale_s) ** 2 / 4) ** -2.5 / scale_s
