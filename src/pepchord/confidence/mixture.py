"""The odds that a match is right, from target and decoy labels alone.

A wrong match is as likely a decoy as a target, and a right one is a target. So a match whose odds of being
right rather than a wrong target are r is a decoy with probability 1 / (2 + r). With log r linear in the
features, that is a likelihood which needs no threshold and no list of "known" positives.
"""

import numpy as np

from pepchord.kernels.arrays import F64, Bool
from pepchord.models.logistic import newton_step, sigmoid

# An even sample of this size settles the two numbers of a calibration, and bounds its time and memory in a study.
_MOST_CALIBRATING = 250_000


def fit_log_odds(features: F64, is_decoy: Bool, prior: F64, spread: F64, steps: int = 25) -> F64:
    """The most probable weights of log r under independent normal priors, by Fisher scoring."""
    weights, precision = prior.copy(), np.diag(spread**-2.0)
    for _ in range(steps):
        log_odds = features @ weights
        right = sigmoid(log_odds - np.log(2))  # before the label is seen
        right_if_target = sigmoid(log_odds)
        slope = features.T @ (np.where(is_decoy, 0.0, right_if_target) - right)
        information = right * (right_if_target - right)
        curvature = features.T @ (features * information[:, None])
        step = newton_step(slope[None], curvature[None], (weights - prior)[None], precision)[0]
        # Damped, since the likelihood is not concave.
        weights += 0.6 * step
    return weights


def log_likelihood(log_odds: F64, is_decoy: Bool) -> float:
    """How well the log-odds explain the labels."""
    if_target = np.where(is_decoy, 0.0, np.logaddexp(0, log_odds))
    return float((if_target - np.logaddexp(np.log(2), log_odds)).sum())


def fit_calibration(score: F64, is_decoy: Bool) -> tuple[float, float]:
    """The intercept and slope that turn scores into log-odds. Scores are in natural-log units already."""
    features = np.column_stack([np.ones(len(score)), score])
    intercept, slope = fit_log_odds(features, is_decoy, np.array([-2.0, 1.0]), np.array([3.0, 0.25]))
    return intercept, max(slope, 0.1)


def posterior_error(score: F64, is_decoy: Bool) -> F64:
    """The chance that a target with each score is wrong."""
    step = len(score) // _MOST_CALIBRATING + 1
    intercept, slope = fit_calibration(score[::step], is_decoy[::step])
    return np.asarray(np.exp(-np.logaddexp(0, intercept + slope * score)))
