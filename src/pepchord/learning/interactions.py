"""What a linear score misses, for a run that is large enough to show it.

One piece of evidence can be worth more or less beside another: predicted intensities say more about a long peptide than
about a short one. So the products of pairs of features are added to the linear log-odds, where they explain the
labels better than so many free weights would by chance.
"""

from typing import NamedTuple

import numpy as np

from pepchord.confidence.mixture import fit_log_odds, log_likelihood
from pepchord.kernels.arrays import F64, Bool

# Of decoys, and of matches that are more likely right than wrong.
_FEWEST_OF_EACH = 300
_MOST_MATCHES, _STEPS = 12_000, 6
# Only matches near the threshold can tell anything, and the features are scaled to their spread.
_DOUBTFUL_LOG_ODDS = 6.0
_LEAST_DEVIATION, _WIDEST_DEVIATIONS = 0.3, 3.0
_SPREAD = 0.08


class Interactions(NamedTuple):
    centre: F64
    deviation: F64
    weights: F64

    def terms(self, linear: F64, features: F64) -> F64:
        scaled = (np.column_stack([linear, features]) - self.centre) / self.deviation
        # Beyond the fitted range the products stay level, and the linear log-odds decide.
        scaled = np.column_stack([np.ones(len(scaled)), scaled.clip(-_WIDEST_DEVIATIONS, _WIDEST_DEVIATIONS)])
        first, second = np.triu_indices(scaled.shape[1])
        return np.column_stack([linear, scaled[:, first] * scaled[:, second]])

    def log_odds(self, linear: F64, features: F64) -> F64:
        return self.terms(linear, features) @ self.weights


def fit_interactions(linear: F64, features: F64, is_decoy: Bool) -> Interactions | None:
    """From the linear log-odds and some (matches, features). None if the matches are too few, or nothing is gained."""
    rows = np.flatnonzero(np.abs(linear) < _DOUBTFUL_LOG_ODDS)
    rows = rows[:: len(rows) // _MOST_MATCHES + 1]
    linear, features, is_decoy = linear[rows], features[rows], is_decoy[rows]
    if min(is_decoy.sum(), (linear > 0).sum()) < _FEWEST_OF_EACH:
        return None
    both = np.column_stack([linear, features])
    model = Interactions(both.mean(axis=0), np.maximum(both.std(axis=0), _LEAST_DEVIATION), np.zeros(0))
    terms = model.terms(linear, features)
    prior, spread = np.eye(terms.shape[1])[0], np.full(terms.shape[1], _SPREAD)

    def fitted(on: Bool) -> F64:
        return fit_log_odds(terms[on], is_decoy[on], prior, spread, _STEPS)

    # Each half is judged by the weights of the other. The halves are long stretches, since neighbours share peptides.
    is_odd = np.arange(len(rows)) * 8 // len(rows) % 2 == 1
    judged = sum(log_likelihood(terms[half] @ fitted(~half), is_decoy[half]) for half in (is_odd, ~is_odd))
    if judged <= log_likelihood(linear, is_decoy):
        return None
    return model._replace(weights=fitted(np.ones(len(rows), np.bool_)))
