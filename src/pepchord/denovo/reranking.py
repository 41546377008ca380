"""The final score of a candidate: its ladder and prior, and a small network's score for each residue."""

from typing import NamedTuple

import numpy as np

from pepchord.denovo.candidates import Candidates
from pepchord.denovo.residue_features import BITS
from pepchord.kernels.arrays import F32, F64, I64

# Scans of one precursor partly repeat each other, so n of them count as n ** 0.7 independent ones. This is
# assumed and not fitted, because no training spectrum has a partner.
_OVERLAP = 0.3


class Reranker(NamedTuple):
    """Scores are natural logarithms of odds. `hidden` has its bias as the last row."""

    per_ladder_bit: float
    per_sequence_bit: float
    hidden: F32  # (FEATURES + 1, units)
    output: F32  # (units)


def residue_scores(reranker: Reranker, features: F32) -> F32:
    hidden = features @ reranker.hidden[:-1]
    hidden += reranker.hidden[-1]
    return np.asarray(np.maximum(hidden, 0, out=hidden) @ reranker.output)


def rerank(reranker: Reranker, candidates: Candidates) -> F64:
    """The network has learnt from collisional MS2 scans alone. Other scans count by their ladders."""
    rows, paths = candidates.rows, candidates.paths
    by_row = reranker.per_ladder_bit * rows.features[:, BITS]
    by_row += rows.is_collisional * residue_scores(reranker, rows.features)
    evidence = np.bincount(rows.candidate, by_row, len(paths.length)) / candidates.scan_count**_OVERLAP
    evidence += reranker.per_ladder_bit * candidates.ms3_bits
    return np.asarray(
        evidence + reranker.per_sequence_bit * paths.sequence_bits + np.log(2) * paths.precursor_bits
    )


def shares_of(score: F64, offsets: I64) -> F64:
    """The softmax within each group."""
    counts = np.diff(offsets)
    odds = np.exp(score - np.repeat(np.maximum.reduceat(score, offsets[:-1]), counts))
    return np.asarray(odds / np.repeat(np.add.reduceat(odds, offsets[:-1]), counts))
