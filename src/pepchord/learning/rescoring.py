"""Semi-supervised, cross-validated rescoring.

The final score is the natural log of the odds that a match is right. It starts from the E-value and shipped
weights for the match features, and the run corrects both. Features never see a protein or a decoy label.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.arrays import F32, F64, I64, Bool
from pepchord.confidence.mixture import fit_calibration, fit_log_odds, log_likelihood
from pepchord.confidence.qvalues import q_values
from pepchord.learning.rescoring_features import FIT_FEATURES, PLAUSIBILITY_FEATURES, features_of
from pepchord.learning.retention import retention_features, retention_log_ratio
from pepchord.models.logistic import fit_logistic
from pepchord.spectra.folds import sequence_folds

SHIPPED_WEIGHTS = Path(__file__).with_name("rescoring_weights.json")
FOLDS = 5
_FEWEST_MATCHES = 20
_FEWEST_DECOYS = 8
_TRAINING_Q_VALUE = 0.05
_MOST_TRAINING_MATCHES = 40_000
_TOO_FEW = "there are too few matches or decoys to learn from"
_NO_BETTER = "the E-value alone tells targets from decoys better"
# The run may move a weight by about this much for each standard deviation of its feature among decoys.
_SPREAD = 0.25
_ROWS_AT_ONCE = 50_000
# All that `rescore` reads of the match table.
RESCORED_COLUMNS = sorted(
    {
        name
        for feature in (FIT_FEATURES | PLAUSIBILITY_FEATURES).values()
        for name in feature.meta.root_names()
    }
    | {"run", "is_decoy", "retention_time_s", "modifications"}
)


class ShippedWeights(NamedTuple):
    """Fitted on the training data: `rerank_bits` within a shortlist, `log_odds` across precursors."""

    rerank_bits: Mapping[str, float]
    log_odds: Mapping[str, float]


class Rescored(NamedTuple):
    score: F64
    note: str | None


@cache
def shipped_weights() -> ShippedWeights:
    stored = json.loads(SHIPPED_WEIGHTS.read_bytes())
    return ShippedWeights(stored["rerank_bits"], stored["log_odds"])


def raw_score(matches: pl.DataFrame) -> F64:
    return matches.select(FIT_FEATURES["minus_ln_e_value"]).to_series().to_numpy()


def rescore(matches: pl.DataFrame) -> Rescored:
    """Scores for matches, several of which may share a `precursor` number, or the raw ones and the reason.

    Whether a fold is rescored is decided on the other folds. Choosing by the labels that are then reported
    would pick whichever ranking was lucky with its decoys. A fold that is not rescored gets its E-values
    as log-odds, so that all folds share a scale.
    """
    raw, is_decoy = raw_score(matches), matches["is_decoy"].to_numpy()
    if matches.is_empty():
        return Rescored(raw, None)
    learner, score, reasons = _Learner(matches), np.empty(len(raw)), []
    for is_held_out, is_training in learner.folds():
        rows = np.flatnonzero(is_training & _is_best(raw, learner.precursor))
        rows = rows[:: len(rows) // _MOST_TRAINING_MATCHES + 1]
        intercept, slope = fit_calibration(raw[rows], is_decoy[rows])
        by_e_value, rescored = intercept + slope * raw, learner.fit_and_score(is_training)
        if rescored is None:
            reasons.append(_TOO_FEW)
        elif learner.likelihood(rescored, is_training) < learner.likelihood(by_e_value, is_training):
            reasons.append(_NO_BETTER)
            rescored = None
        score[is_held_out] = (by_e_value if rescored is None else rescored)[is_held_out]
    if len(reasons) == FOLDS:
        return Rescored(
            raw,
            f"Rescoring stepped aside: {reasons[0]}. Matches are ranked by E-value, and the q-values still hold.",
        )
    return Rescored(score, None)


def _is_best(score: F64, precursor: I64) -> Bool:
    """Whether each match has the top score of its precursor."""
    if (np.diff(precursor) > 0).all():
        return np.ones(len(score), np.bool_)
    order = np.lexsort((-score, precursor))
    is_best: Bool = np.zeros(len(score), np.bool_)
    is_best[order[np.diff(precursor[order], prepend=-1) > 0]] = True
    return is_best


def _weighted(features: F32, weights: F64) -> F64:
    """The matrix product, by parts, so that a study's features are never all held in double precision."""
    parts = np.split(features, range(_ROWS_AT_ONCE, len(features), _ROWS_AT_ONCE))
    return np.concatenate([part.astype(np.float64) @ weights for part in parts])


def _is_among(numbers: I64, is_chosen: Bool) -> Bool:
    """Whether each of some small whole numbers equals one of the chosen ones."""
    return np.asarray(np.bincount(numbers, is_chosen)[numbers] > 0)


class _Learner:
    def __init__(self, matches: pl.DataFrame) -> None:
        features = features_of(matches)
        self.fit = features.select(*FIT_FEATURES).to_numpy()
        self.plausibility = features.select(pl.lit(1.0, pl.Float32), *PLAUSIBILITY_FEATURES).to_numpy()
        self.prior = np.array([shipped_weights().log_odds[name] for name in FIT_FEATURES])
        self.first_score = _weighted(self.fit, self.prior)
        self.precursor, self.is_decoy = matches["precursor"].to_numpy(), matches["is_decoy"].to_numpy()
        self.is_best = _is_best(self.first_score, self.precursor)
        self.sequence = matches["sequence"].rank("dense").to_numpy()
        self.sequence_fold = np.empty(matches.height, np.int64)
        self.time_s = matches["retention_time_s"].to_numpy()
        self.runs = []  # for each, its rows and their predictors of retention time
        for rows in matches.select("run").with_row_index().group_by("run").agg("index")["index"]:
            peptides = matches.select("sequence", "modifications")[rows]
            self.runs.append((rows.to_numpy(), retention_features(peptides).astype(np.float32)))
            self.sequence_fold[rows.to_numpy()] = sequence_folds(peptides["sequence"], FOLDS)

    def folds(self) -> Iterator[tuple[Bool, Bool]]:
        """For each fold, the matches that it scores and those that it may learn from.

        A precursor goes with the sequence of its best match. The two sides share no precursor and no sequence.
        """
        _, number = np.unique(self.precursor, return_inverse=True)
        fold = np.empty(number.max() + 1, np.int64)
        fold[number[self.is_best]] = self.sequence_fold[self.is_best]
        for held_out in range(FOLDS):
            is_held_out = fold[number] == held_out
            shares_sequence = _is_among(self.sequence, is_held_out) & self.is_best
            yield is_held_out, ~is_held_out & ~_is_among(number, shares_sequence)

    def likelihood(self, score: F64, is_training: Bool) -> float:
        rows = is_training & _is_best(score, self.precursor)
        return log_likelihood(score[rows], self.is_decoy[rows])

    def fit_and_score(self, is_training: Bool) -> F64 | None:
        """The log-odds of every match, or None if there is too little to learn from."""
        rows = np.flatnonzero(is_training & self.is_best)
        is_right = np.zeros(len(is_training), np.bool_)
        q_value = q_values(self.first_score[rows], self.is_decoy[rows])
        is_right[rows] = (q_value <= _TRAINING_Q_VALUE) & ~self.is_decoy[rows]
        rows = rows[:: len(rows) // _MOST_TRAINING_MATCHES + 1]
        decoys = rows[self.is_decoy[rows]]
        if len(decoys) < _FEWEST_DECOYS or is_right[rows].sum() < _FEWEST_MATCHES:
            return None
        learned = np.column_stack(
            [
                self._plausibility(rows[is_right[rows]], decoys),
                self._retention(is_right, is_training & self.is_decoy),
            ]
        )

        features = np.column_stack([self.fit[rows], learned[rows]])
        of_decoys = features[self.is_decoy[rows]]
        centre, deviation = of_decoys.mean(axis=0), of_decoys[:, :-2].std(axis=0)
        features = np.column_stack([np.ones(len(features)), features - centre])
        prior = np.concatenate([[-4.0], self.prior, [0.8, 0.8]])
        spread = np.concatenate([[3.0], _SPREAD / np.maximum(deviation, 0.05), [0.2, 0.2]])
        intercept, weights = np.split(fit_log_odds(features, self.is_decoy[rows], prior, spread), [1])
        log_odds = _weighted(self.fit, weights[:-2]) + learned @ weights[-2:]
        return np.asarray(log_odds + (intercept - centre @ weights))

    def _plausibility(self, right: I64, decoys: I64) -> F64:
        """What confident matches have that decoys lack, beyond the prior that the E-value has counted."""
        # Each peptide counts once, because an abundant one is fragmented many times.
        right = right[np.unique(self.sequence[right], return_index=True)[1]]
        rows, width = np.concatenate([right, decoys]), self.plausibility.shape[1]
        labels = np.repeat([1.0, 0.0], [len(right), len(decoys)])
        weights = fit_logistic(
            self.plausibility[rows].astype(np.float64),
            labels,
            np.zeros(width),
            np.array([3.0, 0.1] + [0.6] * (width - 2)),
        )
        return _weighted(self.plausibility, weights)

    def _retention(self, is_right: Bool, is_wrong: Bool) -> F64:
        log_ratio = np.zeros(len(is_right))
        for rows, composition in self.runs:
            right = np.flatnonzero(is_right[rows])
            is_fitted = np.zeros(len(rows), np.bool_)
            is_fitted[right[np.unique(self.sequence[rows][right], return_index=True)[1]]] = True
            log_ratio[rows] = retention_log_ratio(
                composition.astype(np.float64), self.time_s[rows], is_fitted, is_wrong[rows]
            )
        return log_ratio
