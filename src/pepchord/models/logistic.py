"""Logistic regression with a normal prior on the weights, so that a few examples move them only a little."""

import numpy as np
from numpy.typing import NDArray

from pepchord.kernels.arrays import F64

Reals = NDArray[np.floating]
_LONGEST_STEP = 1.5


def sigmoid(logit: Reals) -> Reals:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logit))


def slope_and_curvature(features: Reals, labels: Reals, chance: Reals) -> tuple[F64, F64]:
    """The gradient of the log-likelihood and its negated Hessian, where the model now predicts `chance`."""
    scaled = features * np.sqrt(chance * (1 - chance))[:, None]
    return (features.T @ (labels - chance)).astype(np.float64), (scaled.T @ scaled).astype(np.float64)


def newton_step(slopes: F64, curvatures: F64, moved: F64, precision: F64) -> F64:
    """The next step for several classes' weights (classes, features), which have `moved` from their prior.

    `precision` is the inverse covariance of the prior over all of them together.
    """
    classes, width = slopes.shape
    system = precision.copy()
    for row in range(classes):
        block = slice(row * width, (row + 1) * width)
        system[block, block] += curvatures[row]
    step = np.linalg.solve(system, slopes.ravel() - precision @ moved.ravel()).reshape(classes, width)
    return np.asarray(step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-12)))


def tied_precision(classes: int, width: int, shared_spread: float, own_spread: float) -> F64:
    """A prior under which each weight has a part that all classes share, and a part of its own."""
    covariance = shared_spread**2 + own_spread**2 * np.eye(classes)
    return np.asarray(np.kron(np.linalg.inv(covariance), np.eye(width)), np.float64)


def fit_logistic(features: Reals, labels: Reals, prior: F64, spread: F64, steps: int = 8) -> F64:
    """The most probable weights under independent normal priors."""
    weights, precision = prior.copy(), np.diag(spread**-2.0)
    for _ in range(steps):
        slope, curvature = slope_and_curvature(features, labels, sigmoid(features @ weights))
        weights += newton_step(slope[None], curvature[None], (weights - prior)[None], precision)[0]
    return weights
