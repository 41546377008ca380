"""Semi-supervised, cross-validated rescoring.

The final score is the natural log of the odds that a match is right. It starts from the E-value and shipped
weights for the match features, and the run corrects both. Features never see a protein or a decoy label.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.confidence.mixture import fit_calibration, fit_log_odds, log_likelihood
from pepchord.confidence.qvalues import q_values
from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.learning.interactions import fit_interactions
from pepchord.learning.mobility import MOBILITY_COLUMNS, mobility_features, mobility_log_ratio
from pepchord.learning.rescoring_features import (
    CLEAR_GAP_BITS,
    FEATURES,
    FIT_FEATURES,
    GAP_FEATURES,
    INTERACTING_FEATURES,
    PLAUSIBILITY_FEATURES,
)
from pepchord.learning.retention import RETENTION_COLUMNS, retention_features, retention_log_ratio
from pepchord.models.logistic import fit_logistic
from pepchord.results.lazy import Frame, batches, categories_of, split, values_of
from pepchord.results.spill import InMemory, store_for
from pepchord.spectra.folds import sequence_folds

SHIPPED_WEIGHTS = Path(__file__).with_name("rescoring_weights.json")
FOLDS = 5
_FEWEST_MATCHES = 20
_FEWEST_DECOYS = 8
_TRAINING_Q_VALUE = 0.02
_MOST_TRAINING_MATCHES = 40_000
_TOO_FEW = "there are too few matches or decoys to learn from"
_NO_BETTER = "its own weights tell targets from decoys no better"
# The run may move a weight by about this much for each standard deviation of its feature among decoys.
_SPREAD = 0.18
_GAP_SPREAD, _IS_GAP = 0.02, np.isin(list(FIT_FEATURES), list(GAP_FEATURES))
_MOST_UNCHECKED_GAIN, _BEST_ODDS_IF_BEATEN = 20, 100
_ROWS_AT_ONCE = 50_000


class ShippedWeights(NamedTuple):
    """Fitted on the training data: `rerank_bits` within a shortlist, `log_odds` across precursors."""

    rerank_bits: Mapping[str, float]
    log_odds: Mapping[str, float]
    intercept: float


class Rescored(NamedTuple):
    score: F64
    note: str | None


@cache
def shipped_weights() -> ShippedWeights:
    stored = json.loads(SHIPPED_WEIGHTS.read_bytes())
    return ShippedWeights(stored["rerank_bits"], stored["log_odds"], stored["intercept"])


def raw_score(matches: Frame) -> F64:
    return values_of(matches.lazy(), FIT_FEATURES["minus_ln_e_value"]).to_numpy()


def shipped_log_odds(matches: Frame) -> F64:
    """The score by the shipped weights alone. Wrong matches reach it about as often as they reach the same -ln E."""
    weights = shipped_weights()
    terms = (feature.cast(pl.Float64) * weights.log_odds[name] for name, feature in FIT_FEATURES.items())
    return values_of(matches.lazy(), pl.sum_horizontal(terms) + weights.intercept).to_numpy()


def unlearned_score(matches: Frame) -> F64:
    """The score of a run that has too little to learn from.

    It averages two odds: those of the shipped weights, and those of the E-value less what a clearly better path takes.
    The weights may not suit the run, and no decoys check them. So they can halve the odds of the E-value and no more,
    and can raise them only so far.
    """
    weights = shipped_weights().log_odds
    clear_bits = values_of(
        matches.lazy(), (GAP_FEATURES["path_gap_bits"] - CLEAR_GAP_BITS).clip(0)
    ).to_numpy()
    by_e_value = raw_score(matches) + clear_bits * weights["path_gap_bits"] / weights["minus_ln_e_value"]
    mean = np.logaddexp(shipped_log_odds(matches), by_e_value) - np.log(2)
    return np.asarray(np.minimum(mean, by_e_value + np.log(_MOST_UNCHECKED_GAIN)))


def rescore(matches: Frame) -> Rescored:
    """Scores for matches, several of which may share a `precursor` number, and a note if nothing was learned.

    An E-value compares a match with chance, and says nothing against a near-anagram. So however small it is, a match
    that has a `better_sequence` gets only modest odds.
    """
    score, note = _cross_validated(matches)
    is_beaten = values_of(matches.lazy(), pl.col("better_sequence").is_not_null()).to_numpy()
    score[is_beaten] = -np.logaddexp(-score[is_beaten], -np.log(_BEST_ODDS_IF_BEATEN))
    return Rescored(score, note)


def _cross_validated(matches: Frame) -> Rescored:
    """Each fold's log-odds, by what the other folds teach.

    Whether a fold uses what it learned is decided on the other folds. Choosing by the labels that are then reported
    would pick whichever ranking was lucky with its decoys. A fold that does not gets `unlearned_score` as log-odds,
    so that all folds share a scale.

    The features of a large table wait in a file.
    """
    unlearned = unlearned_score(matches)
    if not len(unlearned):
        return Rescored(unlearned, None)
    learner, score, reasons = _Learner(matches), np.empty(len(unlearned)), []
    for is_held_out, is_training in learner.folds():
        rows = _sample(is_training & _is_best(unlearned, learner.precursor))
        intercept, slope = fit_calibration(unlearned[rows], learner.is_decoy[rows])
        learned, calibrated = learner.fit_and_score(is_training), intercept + slope * unlearned
        if learned is None:
            reasons.append(_TOO_FEW)
        elif learner.likelihood(learned, is_training) < learner.likelihood(calibrated, is_training):
            reasons.append(_NO_BETTER)
            learned = None
        score[is_held_out] = (calibrated if learned is None else learned)[is_held_out]
        del learned, calibrated  # so that two folds' scores are never held at once
    if len(reasons) == FOLDS:
        note = (
            f"Rescoring learned nothing from this search: {reasons[0]}. "
            "Matches are ranked by their E-values and the shipped weights, and the q-values still hold."
        )
        return Rescored(unlearned, note)
    return Rescored(score, None)


def _sample(is_chosen: Bool) -> I64:
    """As many of the chosen rows as a fit needs, evenly spaced."""
    rows = np.flatnonzero(is_chosen)
    return rows[:: len(rows) // _MOST_TRAINING_MATCHES + 1].copy()


def _is_best(score: F64, precursor: I64) -> Bool:
    """Whether each match has the top score of its precursor."""
    if (precursor[1:] > precursor[:-1]).all():
        return np.ones(len(score), np.bool_)
    order = np.lexsort((-score, precursor))
    is_best: Bool = np.zeros(len(score), np.bool_)
    is_best[order[np.diff(precursor[order].astype(np.int64), prepend=-1) > 0]] = True
    return is_best


class _FeatureMatrix:
    """A matrix of (matches, features), which is read in blocks of rows."""

    def __init__(self, features: pl.LazyFrame, height: int, store: InMemory) -> None:
        self.height, self.width = height, len(features.collect_schema())
        self._blocks = [store.keep_matrix(part.to_numpy()) for part in batches(features, _ROWS_AT_ONCE)]

    def __len__(self) -> int:
        return self.height

    def __getitem__(self, rows: I64) -> F32:
        taken, (block, row) = np.empty((len(rows), self.width), np.float32), divmod(rows, _ROWS_AT_ONCE)
        for number, read in enumerate(self._blocks):
            taken[block == number] = read()[row[block == number]]
        return taken

    def blocks(self) -> Iterator[tuple[slice, F32]]:
        for number, read in enumerate(self._blocks):
            yield slice(number * _ROWS_AT_ONCE, (number + 1) * _ROWS_AT_ONCE), read()

    def __matmul__(self, weights: F64) -> F64:
        return np.concatenate([read().astype(np.float64) @ weights for read in self._blocks])


class _RunTimes(NamedTuple):
    """The matches of one run."""

    rows: I64
    time_s: F64
    predictors: Callable[[], F32]
    ions: F32 | None  # MOBILITY_COLUMNS, if the run has mobilities


def _is_among(numbers: I64, is_chosen: Bool) -> Bool:
    """Whether each of some small whole numbers equals one of the chosen ones."""
    is_taken = np.zeros(numbers.max() + 1, np.bool_)
    is_taken[numbers[is_chosen]] = True
    return np.asarray(is_taken[numbers])


def _numbered(sequences: pl.Series) -> tuple[I64, I64]:
    """Each sequence's place in the alphabetical order of the distinct ones, and its fold."""
    distinct, category = sequences.unique(), sequences.to_physical().to_numpy()
    text, own = distinct.cast(pl.String), distinct.to_physical().to_numpy()
    place, fold = np.zeros(own.max() + 1, np.uint32), np.zeros(own.max() + 1, np.int8)
    place[own] = text.rank("ordinal").to_numpy()
    for start in range(0, len(own), _ROWS_AT_ONCE):
        fold[own[start : start + _ROWS_AT_ONCE]] = sequence_folds(text.slice(start, _ROWS_AT_ONCE), FOLDS)
    return place[category], fold[category]


def _by_run(matches: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """The matches of each run, with their `row`. Those of a study lie run after run, and are read so."""
    runs, numbered = categories_of(matches, pl.col("run")), matches.with_row_index("row")
    heights = runs.rle().struct.field("len")
    if len(heights) == runs.n_unique():
        return split(numbered, heights)
    return iter(numbered.collect().partition_by("run"))


class _Learner:
    def __init__(self, table: Frame) -> None:
        matches = table.lazy()
        self.sequence, self.sequence_fold = _numbered(categories_of(matches, pl.col("sequence")))
        features = matches.select(intercept=pl.lit(1.0, pl.Float32), **FEATURES)
        height, store = len(self.sequence), store_for(len(self.sequence))
        self.fit = _FeatureMatrix(features.select(*FIT_FEATURES), height, store)
        self.plausibility = _FeatureMatrix(
            features.select("intercept", *PLAUSIBILITY_FEATURES), height, store
        )
        interacting = matches.select(**INTERACTING_FEATURES).cast(pl.Float32)
        self.interacting = _FeatureMatrix(interacting, height, store)
        self.prior = np.array([shipped_weights().log_odds[name] for name in FIT_FEATURES])
        self.first_score = self.fit @ self.prior
        self.precursor = values_of(matches, "precursor").rank("dense").to_numpy()
        self.is_decoy = values_of(matches, "is_decoy").to_numpy()
        self.is_best = _is_best(self.first_score, self.precursor)
        self.runs = [
            _RunTimes(
                run["row"].to_numpy(),
                run["retention_time_s"].to_numpy(),
                store.keep_matrix(retention_features(run).astype(np.float32)),
                mobility_features(run) if run["inverse_mobility"].count() else None,
            )
            for run in _by_run(matches.select("run", *RETENTION_COLUMNS, *MOBILITY_COLUMNS))
        ]

    def folds(self) -> Iterator[tuple[Bool, Bool]]:
        """For each fold, the matches that it scores and those that it may learn from.

        A precursor goes with the sequence of its best match. The two sides share no precursor and no sequence.
        """
        number = self.precursor
        fold = np.empty(number.max() + 1, np.int8)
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
        is_used, is_right = is_training & self.is_best, np.zeros(len(is_training), np.bool_)
        is_right[is_used] = q_values(self.first_score[is_used], self.is_decoy[is_used]) <= _TRAINING_Q_VALUE
        is_right &= ~self.is_decoy
        rows = _sample(is_used)
        decoys = rows[self.is_decoy[rows]]
        if len(decoys) < _FEWEST_DECOYS or is_right[rows].sum() < _FEWEST_MATCHES:
            return None
        learned = np.column_stack(
            [
                self._plausibility(rows[is_right[rows]], decoys),
                self._time_and_mobility(is_right, is_training & self.is_decoy),
            ]
        )

        features = np.column_stack([self.fit[rows], learned[rows]])
        of_decoys = features[self.is_decoy[rows]]
        centre, deviation = of_decoys.mean(axis=0), of_decoys[:, :-2].std(axis=0)
        features = np.column_stack([np.ones(len(features)), features - centre])
        prior = np.concatenate([[-4.0], self.prior, [0.8, 0.8]])
        # Homologues are targets, so the decoys cannot show what a better path should cost. Its weights hardly move.
        of_fit = np.where(_IS_GAP, _GAP_SPREAD, _SPREAD / np.maximum(deviation, 0.05))
        spread = np.concatenate([[3.0], of_fit, [0.2, 0.2]])
        intercept, weights = np.split(fit_log_odds(features, self.is_decoy[rows], prior, spread), [1])
        log_odds = self.fit @ weights[:-2] + learned @ weights[-2:]
        log_odds += intercept - centre @ weights
        return self._with_interactions(log_odds, learned, rows)

    def _with_interactions(self, linear: F64, learned: F64, training: I64) -> F64:
        features = np.column_stack([self.interacting[training], learned[training]])
        if interactions := fit_interactions(linear[training], features, self.is_decoy[training]):
            for rows, block in self.interacting.blocks():
                linear[rows] = interactions.log_odds(linear[rows], np.column_stack([block, learned[rows]]))
        return linear

    def _plausibility(self, right: I64, decoys: I64) -> F64:
        """What confident matches have that decoys lack, beyond the prior that the E-value has counted."""
        # Each peptide counts once, because an abundant one is fragmented many times.
        right = right[np.unique(self.sequence[right], return_index=True)[1]]
        rows, width = np.concatenate([right, decoys]), self.plausibility.width
        labels = np.repeat([1.0, 0.0], [len(right), len(decoys)])
        weights = fit_logistic(
            self.plausibility[rows].astype(np.float64),
            labels,
            np.zeros(width),
            np.array([3.0, 0.1] + [0.6] * (width - 2)),
        )
        return self.plausibility @ weights

    def _time_and_mobility(self, is_right: Bool, is_wrong: Bool) -> F64:
        """The two are independent measurements of the peptide, so their log-ratios add."""
        log_ratio = np.zeros(len(is_right))
        for rows, time_s, predictors, ions in self.runs:
            right = np.flatnonzero(is_right[rows])
            is_fitted = np.zeros(len(rows), np.bool_)
            is_fitted[right[np.unique(self.sequence[rows][right], return_index=True)[1]]] = True
            log_ratio[rows] = retention_log_ratio(
                predictors().astype(np.float64), time_s, is_fitted, is_wrong[rows]
            )
            if ions is not None:
                log_ratio[rows] += mobility_log_ratio(
                    ions, predictors()[:, 1:], self.sequence[rows], is_right[rows], is_wrong[rows]
                )
        return log_ratio
