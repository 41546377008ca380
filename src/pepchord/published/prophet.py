"""A mixture model in the manner of PeptideProphet, fitted without any decoy label.

Wrong matches are the best of many tries and follow a Gumbel distribution; right ones follow a normal one.
"""

import math

import numpy as np

from pepchord.kernels.arrays import F64
from pepchord.models.logistic import sigmoid

_STEPS = 100
_EULER = 0.5772156649
# Scores beyond about this are compressed, since right matches have a long tail that a normal curve lacks.
_LINEAR_RANGE = 4.0
# The mean and standard deviation that each component starts from and that a few matches cannot move far.
_WRONG, _RIGHT = (0.0, 1.3), (6.0, 2.5)
_PRIOR_MATCHES = 5.0
# The least distance between the means, in standard deviations of the wrong matches. Without it, the two
# components would split the wrong matches between them in a run that has no right ones.
_LEAST_SEPARATION = 3.5


def mixture_log_odds(score: F64) -> F64:
    """The log-odds that each match is right, from scores like -ln E, for which chance lies near 0."""
    value = _LINEAR_RANGE * np.arcsinh(score / _LINEAR_RANGE)
    wrong, right, share = _WRONG, _RIGHT, 0.5
    for _ in range(_STEPS):
        is_right = np.asarray(sigmoid(_log_odds(value, wrong, right, share)), np.float64)
        wrong, right = _moments(value, 1 - is_right, _WRONG), _moments(value, is_right, _RIGHT)
        # Random matches spread no wider than this. A wider curve would count weak right matches as wrong.
        wrong = wrong[0], min(wrong[1], _WRONG[1])
        right = max(right[0], wrong[0] + _LEAST_SEPARATION * wrong[1]), right[1]
        share = (is_right.sum() + 1) / (len(value) + 2)
    return _log_odds(value, wrong, right, share)


def _moments(value: F64, weight: F64, prior: tuple[float, float]) -> tuple[float, float]:
    total = weight.sum() + _PRIOR_MATCHES
    mean = (weight @ value + _PRIOR_MATCHES * prior[0]) / total
    variance = (weight @ (value - mean) ** 2 + _PRIOR_MATCHES * prior[1] ** 2) / total
    return float(mean), math.sqrt(variance)


def _log_odds(value: F64, wrong: tuple[float, float], right: tuple[float, float], share: float) -> F64:
    """Outside the two means the log-odds go on as a straight line, or a very high score would look wrong again."""
    inside = np.clip(value, wrong[0], right[0])
    scale = wrong[1] * math.sqrt(6) / math.pi
    z = (inside - wrong[0]) / scale + _EULER
    ln_wrong = -z - np.exp(-z) - math.log(scale)
    ln_right = -0.5 * ((inside - right[0]) / right[1]) ** 2 - math.log(right[1] * math.sqrt(2 * math.pi))
    return np.asarray(math.log(share / (1 - share)) + ln_right - ln_wrong + (value - inside) / scale)
