"""What variance to expect, from many poor estimates and the evidence behind each (Smyth 2004).

The true variances are taken to scatter about a smooth trend, as a scaled inverse chi-square distribution does.
With the number of peptides as the evidence this is DEqMS (Zhu 2020), and with the mean amount it is limma-trend.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from pepchord.kernels.arrays import F64

_FEWEST_FOR_LINE, _FEWEST_FOR_CURVE = 20, 100
_LEAST_VARIANCE = 1e-8  # Equal values, as in a table that was rounded or filled in, have no logarithm.


@dataclass(frozen=True)
class VariancePrior:
    """`freedom` is the degrees of freedom that the prior is worth."""

    evidence: F64
    log_variances: F64
    freedom: float

    def at(self, evidence: F64) -> F64:
        """Beyond the evidence that was seen, the trend is held level."""
        return np.asarray(np.exp(np.interp(evidence, self.evidence, self.log_variances)))

    def moderated(self, variances: F64, freedom: F64, evidence: F64) -> F64:
        """The mean of each variance and its prior, weighted by their degrees of freedom."""
        own_share = freedom / np.maximum(freedom + self.freedom, 1e-9)
        return np.asarray(own_share * np.nan_to_num(variances) + (1 - own_share) * self.at(evidence))


def fit_variance_prior(variances: F64, freedom: F64, evidence: F64) -> VariancePrior:
    """By the moments of the log variances. There must be at least one, and each must have some `freedom`."""
    floor = max(1e-5 * float(np.median(variances)), _LEAST_VARIANCE)
    logs = np.log(np.maximum(variances, floor)) - _mean_log_chi_square(freedom)
    basis = _natural_spline(evidence)
    coefficients, _, rank, _ = np.linalg.lstsq(basis, logs)
    trend, order = basis @ coefficients, np.argsort(evidence)
    if len(logs) <= rank:
        return VariancePrior(evidence[order], trend[order], 0.0)
    scatter = np.sum((logs - trend) ** 2) / (len(logs) - rank) - np.mean(polygamma(1, freedom / 2))
    if scatter <= 0:
        # Chance hides a spread among few variances, so the prior is worth no more than all of them together.
        return VariancePrior(evidence[order], trend[order], float(freedom.sum()))
    prior_freedom = min(2 * _inverse_trigamma(scatter), float(freedom.sum()))
    log_variances = trend + _mean_log_chi_square(np.array(prior_freedom))
    return VariancePrior(evidence[order], log_variances[order], prior_freedom)


def _mean_log_chi_square(freedom: F64) -> F64:
    """How far the logarithm of an estimated variance lies from that of the true one, on average."""
    return np.asarray(digamma(freedom / 2) - np.log(freedom / 2))


def _inverse_trigamma(value: float) -> float:
    """By bisection, since the trigamma function only falls."""
    low, high = 1e-4, 1e8
    for _ in range(50):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if polygamma(1, middle) > value else (low, middle)
    return low


def _natural_spline(x: F64) -> F64:
    """Columns that span the natural cubic splines with four knots at quantiles; for few values, a line or a level."""
    columns = [np.ones(len(x))]
    knots = np.unique(np.quantile(x, np.linspace(0, 1, 4)))
    if len(x) >= _FEWEST_FOR_LINE and knots[-1] - knots[0] > 1e-6:
        columns.append(x - knots[0])
        if len(x) >= _FEWEST_FOR_CURVE:
            cubics = [np.maximum(x - knot, 0) ** 3 / (knots[-1] - knot) for knot in knots[:-1]]
            columns += [cubic - cubics[-1] for cubic in cubics[:-1]]
    return np.column_stack(columns)
