"""Semi-supervised, cross-validated rescoring.

The final score is the natural log of the odds that a match is right. It starts from the E-value and shipped
weights for the match features, and the run corrects both. Features never see a protein or a decoy label.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.arrays import F64, I64, Bool
from pepchord.confidence.mixture import fit_log_odds
from pepchord.confidence.qvalues import q_values
from pepchord.learning.rescoring_features import FIT_FEATURES, PLAUSIBILITY_FEATURES, features_of
from pepchord.learning.retention import retention_features, retention_log_ratio
from pepchord.models.logistic import fit_logistic
from pepchord.spectra.folds import fold_of

SHIPPED_WEIGHTS = Path(__file__).with_name("rescoring_weights.json")
FOLDS = 5
FEWEST_MATCHES = 25
_FEWEST_DECOYS = 10
_TEACHING_Q_VALUE = 0.05
_MOST_TAUGHT = 40_000
# The run may move a weight by about this much for each standard deviation of its feature among decoys.
_SPREAD = 0.25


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
    """Scores for matches, several of which may share a `precursor` number; or the raw ones, and why."""
    raw, precursor, is_decoy = (
        raw_score(matches),
        matches["precursor"].to_numpy(),
        matches["is_decoy"].to_numpy(),
    )
    confident = int(_accepted(raw, precursor, is_decoy, _TEACHING_Q_VALUE).sum())
    if confident < FEWEST_MATCHES or is_decoy.sum() < _FEWEST_DECOYS:
        counts = (
            f"it learns from {FEWEST_MATCHES} matches at 5% FDR and {_FEWEST_DECOYS} decoys, "
            f"and has {confident} and {is_decoy.sum()}"
        )
        return Rescored(raw, f"Rescoring stepped aside: {counts}. Matches are ranked by E-value.")
    learner, score = _Learner(matches), np.empty(len(raw))
    fold = matches.select(fold_of(FOLDS)).to_series().to_numpy()
    for held_out in range(FOLDS):
        score[fold == held_out] = learner.fit_and_score(fold != held_out)[fold == held_out]
    before, after = (
        int(_accepted(values, precursor, is_decoy, _TEACHING_Q_VALUE).sum()) for values in (raw, score)
    )
    if after < 0.97 * before:
        counts = f"it would accept {after} matches at 5% FDR where the E-value accepts {before}"
        return Rescored(raw, f"Rescoring stepped aside: {counts}. Matches are ranked by E-value.")
    return Rescored(score, None)


def _leaders(score: F64, precursor: I64) -> Bool:
    order = np.lexsort((-score, precursor))
    leads: Bool = np.zeros(len(score), np.bool_)
    leads[order[np.diff(precursor[order], prepend=-1) > 0]] = True
    return leads


def _accepted(score: F64, precursor: I64, is_decoy: Bool, q_value: float) -> Bool:
    accepted = _leaders(score, precursor)
    accepted[accepted] = q_values(score[accepted], is_decoy[accepted]) <= q_value
    return np.logical_and(accepted, ~is_decoy)


class _Learner:
    def __init__(self, matches: pl.DataFrame) -> None:
        features = features_of(matches)
        self.fit = features.select(*FIT_FEATURES).to_numpy().astype(np.float64)
        self.plausibility = features.select(pl.lit(1.0), *PLAUSIBILITY_FEATURES).to_numpy().astype(np.float64)
        self.prior = np.array([shipped_weights().log_odds[name] for name in FIT_FEATURES])
        self.first_score = self.fit @ self.prior
        self.precursor, self.is_decoy = matches["precursor"].to_numpy(), matches["is_decoy"].to_numpy()
        self.leads = _leaders(self.first_score, self.precursor)
        self.sequence = matches["sequence"].rank("dense").to_numpy()
        self.composition, self.time_s = retention_features(matches), matches["retention_time_s"].to_numpy()
        self.runs = matches.with_row_index().group_by("run", maintain_order=True).agg("index")["index"]

    def fit_and_score(self, may_teach: Bool) -> F64:
        rows = np.flatnonzero(may_teach & self.leads)
        is_right = np.zeros(len(may_teach), np.bool_)
        is_right[rows] = _accepted(
            self.first_score[rows], self.precursor[rows], self.is_decoy[rows], _TEACHING_Q_VALUE
        )
        rows = rows[:: len(rows) // _MOST_TAUGHT + 1]
        decoys = rows[self.is_decoy[rows]]
        if len(decoys) < 2 or not is_right[rows].any():
            return np.asarray(self.first_score)
        learned = np.column_stack(
            [
                self._plausibility(rows[is_right[rows]], decoys),
                self._retention(is_right, may_teach & self.is_decoy),
            ]
        )

        features = np.column_stack([self.fit, learned])
        features = np.column_stack([np.ones(len(features)), features - features[decoys].mean(axis=0)])
        prior = np.concatenate([[-4.0], self.prior, [0.8, 0.8]])
        spread = np.concatenate([[3.0], _SPREAD / np.maximum(self.fit[decoys].std(axis=0), 0.05), [0.2, 0.2]])
        return np.asarray(features @ fit_log_odds(features[rows], self.is_decoy[rows], prior, spread))

    def _plausibility(self, right: I64, decoys: I64) -> F64:
        """What confident matches have that decoys lack, beyond the prior that the E-value has counted."""
        # One vote for each peptide: an abundant one is picked many times.
        right = right[np.unique(self.sequence[right], return_index=True)[1]]
        rows, width = np.concatenate([right, decoys]), self.plausibility.shape[1]
        labels = np.repeat([1.0, 0.0], [len(right), len(decoys)])
        weights = fit_logistic(
            self.plausibility[rows], labels, np.zeros(width), np.array([3.0, 0.1] + [0.6] * (width - 2))
        )
        return np.asarray(self.plausibility @ weights)

    def _retention(self, is_right: Bool, is_wrong: Bool) -> F64:
        log_ratio = np.zeros(len(is_right))
        for rows in (series.to_numpy() for series in self.runs):
            right = np.flatnonzero(is_right[rows])
            teaches = np.zeros(len(rows), np.bool_)
            teaches[right[np.unique(self.sequence[rows][right], return_index=True)[1]]] = True
            log_ratio[rows] = retention_log_ratio(
                self.composition[rows], self.time_s[rows], teaches, is_wrong[rows]
            )
        return log_ratio
